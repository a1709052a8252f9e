"""How a problem is solved, as opposed to what it is."""

from dataclasses import dataclass

AUTO = 0
"""Stands for `k: auto`."""


@dataclass(frozen=True)
class Settings:
    """One field for each such key of docs/config.md."""

    methods: tuple[str, ...] = ("lattice",)
    gap: float = 0.01
    budget: float = 1e11
    starts: int = 4
    seed: int = 0
    k: tuple[int, ...] = (AUTO,)
    p: tuple[int, ...] = (1,)
    subdivide: bool = True
    solver: str = "clarabel"
    hand_over: bool = False
