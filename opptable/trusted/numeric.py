"""Array types, and ball arithmetic at a fixed precision."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Complexes = NDArray[np.inexact[Any]]
Bools = NDArray[np.bool_]

_Params = ParamSpec("_Params")
_Result = TypeVar("_Result")

_BALL_BITS = 192


def rigorous(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Run at a fixed ball precision, and leave the caller's python-flint precision as it was."""

    @functools.wraps(function)
    def wrapper(*args: _Params.args, **kwargs: _Params.kwargs) -> _Result:
        with ctx.workprec(_BALL_BITS):
            return function(*args, **kwargs)

    return wrapper


def below(ball: arb) -> float:
    """A float that is no larger than any number in the ball."""
    return math.nextafter(float(ball.lower()), -math.inf) if ball.is_finite() else -math.inf


def above(ball: arb) -> float:
    """A float that is no smaller than any number in the ball."""
    return -below(-ball)
