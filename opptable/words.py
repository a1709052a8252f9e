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


def place(d: int, m: float, **angles: float) -> str:
    """A row. `angles` holds its degrees on a second axis, under that axis' key."""
    on_axis = "".join(f", {key.replace('_', ' ')} = {degrees:.12g}" for key, degrees in angles.items())
    return f"d = {d}, m = {m:.12g}{on_axis}"
