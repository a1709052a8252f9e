"""What `verify` or `diff` has to say of a table, and of which row."""

from dataclasses import dataclass

from opptable.words import place


@dataclass(frozen=True)
class Finding:
    """`d` and `m` are None where it concerns the whole table. Each kind of second axis has a field, in degrees."""

    message: str
    d: int | None = None
    m: float | None = None
    voltage_angle: float | None = None
    current_angle: float | None = None

    @property
    def angles(self) -> dict[str, float]:
        given = {"voltage_angle": self.voltage_angle, "current_angle": self.current_angle}
        return {key: degrees for key, degrees in given.items() if degrees is not None}

    @property
    def rank(self) -> tuple[object, ...]:
        """Sorts findings as the table's rows are sorted."""
        return self.d or 0, self.m or 0, tuple(self.angles.values()), self.message

    def __str__(self) -> str:
        if self.d is None or self.m is None:
            return self.message
        return f"{place(self.d, self.m, **self.angles)}: {self.message}"
