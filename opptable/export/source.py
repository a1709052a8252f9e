"""What every export starts from: a table whose patterns hold, and the conventions to state."""

import math
from dataclasses import dataclass
from pathlib import Path

from opptable.errors import OpptableError
from opptable.scales import ANGLE_UNITS, M_SCALES
from opptable.table.data import Status, TableData
from opptable.table.figures import MEANINGS
from opptable.table.heat import device_names
from opptable.table.machine import MACHINE_MEANINGS, machine_shapes
from opptable.table.read import checksum, opened_table
from opptable.trusted.numeric import Floats
from opptable.trusted.objective import RIPPLE, Objective
from opptable.verify.rows import pattern_faults


@dataclass(frozen=True)
class Source:
    table: TableData
    name: str
    checksum: str
    angle_unit: str = "rad"
    m_scale: str = "half-dc"

    @property
    def m(self) -> list[float]:
        return [m * M_SCALES[self.m_scale][0] for m in self.table.sweep.m]

    @property
    def axis_angles(self) -> tuple[float, ...]:
        """Of the second axis; empty without one."""
        if not (axis := self.table.sweep.axis):
            return ()
        return axis.degrees if self.angle_unit == "deg" else axis.radians

    def angles(self, d: int) -> Floats:
        return self.table.blocks[d].angles / math.pi * 180 if self.angle_unit == "deg" else self.table.blocks[d].angles

    def conventions(self) -> dict[str, str]:
        sweep = self.table.sweep
        span = sweep.problem(1).span / ANGLE_UNITS[self.angle_unit]
        output = f"level * {sweep.problem(1).level_scale:.9g}"
        if sweep.level_voltages:
            output = "sign(level) * level_outputs[|level|], counted from 0,"
        return {
            "converter": sweep.describe(),
            "m": f"{self.m_scale}: {M_SCALES[self.m_scale][1]}; phase a's fundamental is proportional to sin(theta)",
            "angles": f"{self.angle_unit}, ascending in [0, {span:.9g}]; "
            "a row with fewer switchings is padded at its end",
            "levels": f"before the first angle, then after each; output = {output} * Vdc/2",
            "cost": "J = (pi^2/16) sum (amplitude_n / n)^2, amplitudes in units of Vdc/2; "
            "lower_bound bounds the best J, and weighted_bound the best weighted_cost",
            "branch": "interpolate only between neighbouring rows with the same branch",
            "status": ", ".join(f"{int(status)} {status.words}" for status in Status),
            **({"devices": ", ".join(device_names(sweep))} if sweep.devices else {}),
            "source_sha256": self.checksum,
        }

    def figure_conventions(self) -> dict[str, str]:
        """Of the figures that only the data files hold."""
        sweep = self.table.sweep
        found = {name: MACHINE_MEANINGS[name][1] for name in machine_shapes(sweep)}
        return found | ({Objective.name: MEANINGS[Objective.name][1]} if sweep.objective != RIPPLE else {})


def checked_source(path: Path, angle_unit: str = "rad", m_scale: str = "half-dc") -> Source:
    """Raises OpptableError if a pattern check fails. Certificates are left to `verify`."""
    with opened_table(path) as (file, table):
        faults = [*file.header_faults(), *map(str, pattern_faults(table))]
    if faults:
        heading = f"{path} fails {len(faults)} pattern check(s), so nothing was written. Run the sweep again."
        raise OpptableError("\n  ".join([heading, *faults[:5]]))
    return Source(table, path.name, checksum(path), angle_unit, m_scale)
