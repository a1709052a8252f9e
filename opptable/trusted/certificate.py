"""A certificate of any method: two flat arrays, read front to back."""

from dataclasses import dataclass, field

import numpy as np

from opptable.trusted.numeric import Floats, Ints

MOST_NUMBERS = 2**21
"""The most integers, and the most reals, in one certificate."""
_HIGHEST_LEVEL = 127


class CertificateError(Exception):
    """The certificate is malformed, or does not prove what it should."""


class BudgetError(CertificateError):
    """The next step would take more work or memory than is allowed."""


def own_array(given: object, dtype: type[np.generic], shape: tuple[int, ...]) -> np.ndarray:
    """A plain copy of an array from untrusted code. Raises CertificateError unless it has this type and shape."""
    copy = np.array(given, order="C")
    if copy.dtype != dtype or copy.shape != shape:
        raise CertificateError("an array has the wrong type or shape")
    return copy


@dataclass(frozen=True, eq=False)
class Certificate:
    """The empty certificate proves nothing."""

    integers: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    reals: Floats = field(default_factory=lambda: np.zeros(0))

    def __bool__(self) -> bool:
        return bool(len(self.integers) or len(self.reals))

    @staticmethod
    def of(integers: object = (), reals: object = ()) -> "Certificate":
        """From two array-likes of any shape, which are flattened."""
        return Certificate(np.array(integers, dtype=np.int64).ravel(), np.array(reals, dtype=float).ravel())

    @staticmethod
    def join(parts: "list[Certificate]") -> "Certificate":
        """The certificate that a reader sees as these parts, one after the other."""
        integers = np.concatenate([part.integers for part in parts])
        reals = np.concatenate([part.reals for part in parts])
        return Certificate(integers, reals)


class Reader:
    """Hands out a certificate's numbers in order, each checked against its allowed range."""

    def __init__(self, certificate: Certificate) -> None:
        self._integers = own_array(certificate.integers, np.int64, (len(certificate.integers),))
        self._reals = own_array(certificate.reals, np.float64, (len(certificate.reals),))

    def integers(self, count: int, low: int, high: int) -> Ints:
        """The next `count` integers. Each has to be from `low` to `high`, ends included."""
        taken = self._integers[:count]
        self._integers = self._integers[count:]
        if len(taken) < count or (count and not low <= taken.min() <= taken.max() <= high):
            raise CertificateError(f"an integer is missing or outside {low} to {high}")
        return taken

    def integer(self, low: int, high: int) -> int:
        return int(self.integers(1, low, high)[0])

    def reals(self, count: int, largest: float) -> Floats:
        """The next `count` reals. None may be NaN, or larger in size than `largest`."""
        taken = self._reals[:count]
        self._reals = self._reals[count:]
        if len(taken) < count or not np.all(np.abs(taken) <= largest):
            raise CertificateError(f"a number is missing or beyond {largest:g}")
        return taken

    def real(self, largest: float) -> float:
        return float(self.reals(1, largest)[0])

    def levels(self, count: int) -> Ints:
        """The next `count` integers, as a pattern's levels."""
        return self.integers(count, -_HIGHEST_LEVEL, _HIGHEST_LEVEL)

    def finish(self) -> None:
        """Raises CertificateError unless all numbers have been read."""
        if len(self._integers) or len(self._reals):
            raise CertificateError("numbers are left over")
