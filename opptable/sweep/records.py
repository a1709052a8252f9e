"""The results of tasks, as the plain data that the journal stores in JSON. Floats survive that exactly."""

from typing import TypedDict

import numpy as np

from opptable.model.problem import Pattern
from opptable.proof.certificate import Certificate

PatternRecord = tuple[list[float], list[int]]
CertificateRecord = tuple[list[int], list[float]]


class PointRecord(TypedDict):
    """The best patterns found at one point, the best first, and the lattice's proof."""

    patterns: list[PatternRecord]
    bound: float
    certificate: CertificateRecord


class RelaxationRecord(TypedDict):
    """One method at one point and order k: a value and a certificate for each level p."""

    order: int
    sufficient_order: int
    angles: list[float]
    m_e: float
    values: list[float]
    certificates: list[CertificateRecord]


class RowRecord(TypedDict):
    """The pattern chosen for a row, and the error of interpolating to the next row."""

    pattern: PatternRecord | None
    error: float


def pattern_record(pattern: Pattern) -> PatternRecord:
    return pattern.angles.tolist(), pattern.levels.tolist()


def to_pattern(record: PatternRecord) -> Pattern:
    return Pattern(np.array(record[0], dtype=float), np.array(record[1], dtype=np.int64))


def certificate_record(certificate: Certificate) -> CertificateRecord:
    return certificate.integers.tolist(), certificate.reals.tolist()
