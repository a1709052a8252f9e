"""The errors that reach the user. Each message names the cause and the fix."""


class OpptableError(Exception):
    """A run that could not be completed (exit status 1)."""


class InputError(OpptableError):
    """A wrong call or an unusable file (exit status 2)."""


class UnsoundBoundError(OpptableError):
    """A lower bound lies above the cost of a feasible pattern: a defect in opptable, never clipped."""

    @classmethod
    def check(cls, bound: float, cost: float, where: str) -> None:
        """Raise if `bound` exceeds the feasible `cost`."""
        if bound > cost:
            raise cls(
                f"{where}: the bound {bound!r} exceeds the feasible cost {cost!r}. This is a defect in opptable, "
                "so no table was written. Please report it with the config."
            )
