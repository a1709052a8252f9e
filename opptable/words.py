"""Numbers and places in messages."""

import math


def percent(share: float | None) -> str:
    """A share that three decimals would hide is written as itself, such as 3.1e-09."""
    if share is None or math.isnan(share):
        return "-"
    return f"{share:.1e}" if 0 < abs(share) < 1e-4 else f"{100 * share:.3f} %"


def wanted(share: float) -> str:
    """A share as it was typed."""
    return f"{share:g}" if 0 < share < 1e-4 else f"{100 * share:g} %"


def place(d: int, m: float, degrees: float | None = None) -> str:
    return f"d = {d}, m = {m:.12g}" + ("" if degrees is None else f", voltage angle = {degrees:.12g}")


def placed(message: str, d: int | None, m: float | None, degrees: float | None) -> str:
    """The message, after its row if it has one."""
    return message if d is None or m is None else f"{place(d, m, degrees)}: {message}"
