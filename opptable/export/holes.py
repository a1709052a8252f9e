"""Warnings of the values of m at which a band of speed has no pattern of its own d."""

import itertools

import numpy as np

from opptable.table.data import Block, TableData


def _has_pattern(block: Block) -> np.ndarray:
    """At each m, in every column."""
    return np.count_nonzero(np.isnan(block.cost).reshape(-1, block.columns), axis=1) == 0


def _remedy(table: TableData, d: int, index: int) -> str:
    """What the modulator does at one m, in the order in which it tries."""
    others = [other for other, block in table.blocks.items() if _has_pattern(block)[index]]
    if smaller := [other for other in others if other < d]:
        return f"runs d = {smaller[-1]} there"
    if others:
        return f"runs d = {others[0]} there, which passes max_switching_frequency, and sets OPP_ABOVE_BANDS"
    return "limits m there, and sets OPP_LIMITED"


def hole_warnings(table: TableData) -> list[str]:
    sweep, warnings = table.sweep, []
    if not sweep.max_switching_frequency:
        return []
    for d, block in table.blocks.items():
        low, high = sweep.band(d)
        remedies = ["" if present else _remedy(table, d, index) for index, present in enumerate(_has_pattern(block))]
        for remedy, group in itertools.groupby(range(len(sweep.m)), remedies.__getitem__):
            ms = [sweep.m[index] for index in group]
            span = f"{ms[0]:g}" if len(ms) == 1 else f"{ms[0]:g} to {ms[-1]:g}"
            if remedy:
                warnings.append(
                    f"the band from {low:.4g} to {high:.4g} Hz has a hole: d = {d} has no pattern at m = {span}. "
                    f"The modulator {remedy}. Keep the drive out of the hole, or loosen the limits."
                )
    return warnings
