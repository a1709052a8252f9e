"""The units in which other tools give m and angles."""

import math

M_SCALES = {
    "half-dc": (1.0, "the fundamental's amplitude over half the DC-link voltage, 0 to 4/pi"),
    "six-step": (math.pi / 4, "the fundamental's amplitude over that of the square wave, 0 to 1"),
    "space-vector": (
        math.sqrt(3) / 2,
        "the line-to-line amplitude over the DC-link voltage, 1 at the end of the linear range",
    ),
}
"""The factor from our m to each scale, and its meaning."""
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
"""Radians per unit."""
