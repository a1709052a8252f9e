"""Numbers and places in messages."""

import math


def percent(share: float | None) -> str:
    return "-" if share is None or math.isnan(share) else f"{100 * share:.3f} %"


def placed(message: str, d: int | None, m: float | None) -> str:
    """The message, after its row if it has one."""
    return message if d is None else f"d = {d}, m = {m:.12g}: {message}"
