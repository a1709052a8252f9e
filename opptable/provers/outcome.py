"""How far SAGE got with a row. The numbers are part of the file format."""

import enum


class Outcome(enum.IntEnum):
    OTHER = 0
    CLOSED_FORM = 1
    SOLVER = 2
    TOO_WIDE = 3
    NO_BOX = 4

    @property
    def words(self) -> str:
        return {
            Outcome.OTHER: "no closure was tried",
            Outcome.CLOSED_FORM: "closed by AM-GM weights",
            Outcome.SOLVER: "closed by the solver",
            Outcome.TOO_WIDE: "not closed: the lattice ended while its box was too wide",
            Outcome.NO_BOX: "not closed: the lattice ended before it had fixed the level sequence",
        }[self]
