"""The results of tasks, as the plain data that the journal stores in JSON. Floats survive that exactly."""

from typing import Any, TypedDict

import numpy as np

from opptable.provers.base import Result
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Pattern

PatternRecord = tuple[list[float], list[int]]
"""The angles in radians, and the levels."""


class ResultRecord(TypedDict):
    values: dict[str, Any]
    integers: list[int]
    reals: list[float]


class PointRecord(TypedDict):
    """The best patterns found at one point, the best first; each prover's results, and the best bound among them."""

    patterns: list[PatternRecord]
    bound: float
    results: dict[str, list[ResultRecord]]


class RowRecord(TypedDict):
    """The pattern chosen for a row, its branch, and the error of interpolating onward."""

    pattern: PatternRecord | None
    branch: int
    error: float


BridgeRecord = list[list[tuple[float, PatternRecord]]]
"""The chains across one jump: each pattern with its m."""


BlameRecord = dict[str, PatternRecord | None]
"""For each key of the config, a pattern that meets all the others, if one was found."""


def pattern_record(pattern: Pattern) -> PatternRecord:
    return pattern.angles.tolist(), pattern.levels.tolist()


def to_pattern(record: PatternRecord) -> Pattern:
    angles, levels = record
    return Pattern(np.array(angles, dtype=float), np.array(levels, dtype=np.int64))


def result_record(result: Result) -> ResultRecord:
    certificate = result.certificate
    return {
        "values": dict(result.values),
        "integers": certificate.integers.tolist(),
        "reals": certificate.reals.tolist(),
    }


def to_result(record: ResultRecord) -> Result:
    return Result(record["values"], Certificate.of(record["integers"], record["reals"]))
