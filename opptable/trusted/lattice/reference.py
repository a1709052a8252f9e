"""The reference flux on a grid, and every error term between J and the cost of a grid path.

Lattice units: the cell length h for time, and h times the output of one rung for flux.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import acb, arb, fmpq

from opptable.trusted.certificate import CertificateError
from opptable.trusted.jit import compiled
from opptable.trusted.lattice.fold import Fold, closed_fold, fold_of, rung_range
from opptable.trusted.lattice.shifts import limited_orders
from opptable.trusted.numeric import Complexes, Floats, Ints, above, below, rigorous
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Problem

BUMP_AREA = 0.125
"""The largest area between a flux and its interpolant that one switching causes."""
BUMP_SQUARE = fmpq(1, 30)
"""The largest integral of their squared difference in a cell in which the output takes two neighbouring levels."""
WIDTH_SLACK = 2.0**-30
"""A minimum pulse this close below a whole number of cells counts as that number (step "Pulses")."""
_QUANTUM = 2.0**-20
"""The reference's positions are multiples of this."""
_FLOAT_ERROR = 1e-13


@compiled
def sines(numerators: Ints, denominator: int) -> Floats:
    """sin(pi numerators / denominator) within 1e-14, from IEEE operations alone: the same bits on every CPU."""
    values = np.empty(len(numerators))
    for i in range(len(numerators)):
        within = numerators[i] % denominator
        x = math.pi * min(within, denominator - within) / denominator
        series = 1.0
        for n in range(24, 0, -2):
            series = 1.0 - series * (x * x) * (1.0 / (n * (n + 1)))
        values[i] = x * series * (1 - 2 * (numerators[i] // denominator % 2))
    return values


def _cosines(numerators: Ints, denominator: int) -> Floats:
    """cos(pi numerators / denominator), as `sines`."""
    return sines(denominator - 2 * numerators, 2 * denominator)


@dataclass(frozen=True, eq=False)
class Reference:
    """The flux of a voltage with the phasor m + shifts[0] at order 1, and at the limited orders those of shifts[1:].

    With `closed`, the error terms are those of a half wave's closed roundings.
    """

    problem: Problem
    cells: int
    shifts: Complexes
    closed: bool = False

    @property
    def fold(self) -> Fold:
        return closed_fold(self.problem) if self.closed else fold_of(self.problem)

    @cached_property
    def _limited(self) -> tuple[list[tuple[int, complex]], arb]:
        return rigorous(limited_orders)(self.problem, self.shifts)

    def voltages(self) -> list[tuple[int, complex]]:
        """The order and the phasor of each harmonic of the reference's voltage."""
        harmonics, _ = self._limited
        return [(1, complex(self.shifts[0]) + self.problem.m), *harmonics]

    def _moment(self, power: int) -> arb:
        """An upper bound on the sum of order^power |phasor|, and so on the voltage's derivative of that order."""
        total = arb(0)
        for order, voltage in self.voltages():
            size = abs(arb(voltage.real)) + abs(arb(voltage.imag))
            total += arb(order) ** power * size
        return total + _FLOAT_ERROR

    def _cell(self) -> arb:
        """The cell length h, in radians."""
        return arb.pi() / (fold_of(self.problem).parts * self.cells)

    def _rung(self) -> arb:
        """The output of one rung, in units of half the DC-link voltage."""
        return arb(self.problem.step) / self.problem.highest

    @cached_property
    def _form(self) -> tuple[arb, acb]:
        form = rigorous(self.problem.objective.form)(self.problem.half_wave)
        assert form is not None
        return form

    @property
    def turns(self) -> bool:
        """Whether the form is any other than the fold's own (docs/salient.md, "Turning forms")."""
        return self.problem.objective != RIPPLE

    def _strongest(self) -> arb:
        """The form is at most this times the fold's."""
        isotropic, anisotropic = self._form
        return isotropic + abs(anisotropic)

    def _weakest(self) -> arb:
        """The form is at least this times the fold's."""
        isotropic, anisotropic = self._form
        return isotropic - abs(anisotropic)

    @rigorous
    def strength(self) -> float:
        return above(self._strongest()) if self.turns else 1.0

    @rigorous
    def fewest_cells(self) -> int:
        """The fewest cells on which the form changes so little within a cell that no cell's cost is negative."""
        _, anisotropic = self._form
        return math.ceil(above(3 * arb.pi() / fold_of(self.problem).parts * abs(anisotropic) / self._weakest()))

    def forms(self) -> Floats:
        """[2 cells + 1, 3]: q at the nodes and half way between them; [1, 3] if it does not turn."""
        fold = fold_of(self.problem)
        if not self.turns:
            return fold.form_floats[None]
        isotropic = float(self._form[0])
        anisotropic = complex(self._form[1])
        # Twice the first track's angle, in half turns of fold.parts * cells.
        doubled = 2 * fold.origins[0] * self.cells + fold.directions[0] * np.arange(2 * self.cells + 1)
        half_turn = fold.parts * self.cells
        sin = sines(doubled, half_turn)
        cos = _cosines(doubled, half_turn)
        # B exp(-2j theta)
        real = anisotropic.real * cos + anisotropic.imag * sin
        imaginary = anisotropic.imag * cos - anisotropic.real * sin
        # e = (x + z) / 3 + 1j side (x - z) / sqrt(3), and the fold's own form is 3 |e|^2 / 2.
        across = imaginary * (-fold.directions[0] / math.sqrt(3))
        turning_part = np.stack([real / 3 + across, -4 * real / 3, real / 3 - across], axis=1)
        return isotropic * fold.form_floats + turning_part

    @rigorous
    def turning(self, error: float, slope: float) -> tuple[float, float]:
        """What a turning form adds to a track's largest weighted error, and to the kernel's cost of a path.

        `error` and `slope` are the roots of the fold's form at the largest error and its largest change in a cell.
        """
        _, anisotropic = self._form
        rate = abs(anisotropic) * self._cell()
        e = arb(error)
        v = arb(slope)
        by_turning = rate * (2 * e * v / 3 + self._cell() * (e * e + v * v) / 3)
        by_rounding = (e * e + v * v) * 1e-12 * self._strongest()
        per_cell = by_turning + by_rounding
        return above(2 * rate * e), above(per_cell * self.cells)

    def units(self) -> arb:
        """A path's cost in lattice units per unit of mean square flux."""
        return fold_of(self.problem).tracks * self.cells / (self._cell() * self._rung()) ** 2

    @rigorous
    def in_units(self, cost: float) -> float:
        """A difference in J as one in a path's cost."""
        return above(8 * arb(cost) / arb.pi() ** 2 * self.units())

    def offset(self) -> arb:
        """Step "Shifts": a feasible pattern's squared distance from the reference is at most 8 J / pi^2 plus this."""
        shift = acb(complex(self.shifts[0]))
        isotropic, anisotropic = self._form
        of_fundamental = (isotropic * abs(shift) ** 2 - (anisotropic * shift * shift).real) / 2
        _, of_limited_orders = self._limited
        return of_fundamental + of_limited_orders

    def _square(self, ceiling: float) -> arb:
        """An upper bound on the squared distance from the reference of a feasible pattern with J <= ceiling."""
        return (8 * arb(ceiling) / arb.pi() ** 2 + self.offset()).nonnegative_part()

    def _mismatch(self) -> arb:
        """Step "Reference": how far the broken line through `positions` lies from the true reference."""
        cell = self._cell()
        by_chords = cell**2 / 8 * self._moment(1)
        by_quantum = _QUANTUM * cell * self._rung()
        by_floats = _FLOAT_ERROR * (1 + self._moment(0))
        return by_chords + by_quantum + by_floats

    def _kept_share(self) -> arb:
        """Step "Pulses": the share of roundings that surely keep the minimum pulse."""
        return 1 - arb(WIDTH_SLACK) * (self.problem.angle_count + 2)

    @rigorous
    def with_gains(self, loss: float, most: float) -> float:
        """Step "Pulses": the loss if the roundings that may break a pulse gain up to `most` at no cost."""
        return above(loss + (1 - self._kept_share()) * most)

    @rigorous
    def amplitude(self) -> float:
        """An upper bound on the amplitude of the reference's fundamental."""
        return above(abs(acb(complex(self.shifts[0])) + self.problem.m))

    def positions(self) -> Floats:
        """[cells + 1, 2]: the reference's (X, Z), in multiples of 2^-20 so that differences are exact."""
        problem = self.problem
        fold = fold_of(problem)
        half_turn = fold.parts * self.cells
        positions = np.zeros((self.cells + 1, 2))
        for track in range(fold.tracks):
            nodes = fold.origins[track] * self.cells + fold.directions[track] * np.arange(self.cells + 1)
            flux = np.zeros(self.cells + 1)
            for order, voltage in self.voltages():
                flux -= voltage.real / order * _cosines(order * nodes, half_turn)
                if voltage.imag:
                    flux += voltage.imag / order * sines(order * nodes, half_turn)
            in_levels = flux * (half_turn / math.pi) * problem.highest
            # With two levels a rung is (level + 1) / 2, which adds a ramp to the flux.
            ramp = (problem.step - 1) * (nodes - half_turn / 2)
            in_rungs = (in_levels + ramp) / problem.step
            positions += np.outer(np.rint(in_rungs / _QUANTUM) * _QUANTUM, fold.mix[:, track])
        if not np.abs(positions).max() < 2**30:
            raise CertificateError("the shifts are too large for the grid")
        return positions

    @rigorous
    def cells_in(self, angle: float) -> float:
        """A lower bound on the number of cells that the angle covers."""
        return below(angle / self._cell())

    @rigorous
    def pulse_cells(self) -> int:
        """The whole cells that every pulse keeps when it is rounded."""
        return max(0, math.floor(below(self.problem.min_pulse / self._cell() + WIDTH_SLACK)))

    @rigorous
    def stray(self, ceiling: float) -> float:
        """Step "Window": the largest |x| or |z| of a pattern with J <= ceiling."""
        problem = self.problem
        fold = fold_of(problem)
        xx, xz, zz = fold.form
        kappa = xx - xz * xz / (4 * zz)  # q >= kappa x^2
        energy = self._square(ceiling) * self.units() / fmpq(*kappa.as_integer_ratio())
        energy /= self._weakest()
        low, high = rung_range(problem)
        slope_of_a_track = max(-low, high) + self._moment(0) / self._rung()
        slope = int(np.abs(fold.mix[0]).sum()) * slope_of_a_track
        # An error E anywhere makes the integral of x^2, the energy, at least E^2 min(E / slope, cells) / 3.
        if_brief = (3 * slope * energy).root(3)
        if_lasting = (3 * energy / self.cells).sqrt()
        error = if_brief.max(if_lasting)
        return above(error + 2 * self._mismatch() / (self._cell() * self._rung()))

    def _distance(self, ceiling: float) -> arb:
        """The root of the cost, in lattice units, of any feasible pattern with J <= ceiling against the broken line."""
        distance = self._square(ceiling).sqrt()
        return (distance + self._mismatch() * self._strongest().sqrt()) * self.units().sqrt()

    @rigorous
    def loss(self, ceiling: float, largest_error: float) -> float:
        """Steps "Interpolation" and "Rounding": what a pattern's roundings cost more than it, on average."""
        switchings = self.problem.angle_count
        low, high = rung_range(self.problem)
        by_window = 2 * arb(largest_error) * BUMP_AREA * switchings
        bumps = arb(BUMP_SQUARE) * switchings * (high - low) * self._strongest()
        by_norm = 2 * self._distance(ceiling) * bumps.sqrt() + bumps
        rounding = arb(fmpq(*self.fold.variance.as_integer_ratio())) * self.cells * self._strongest()
        return above(rounding + by_window.min(by_norm))

    @rigorous
    def path_limit(self, ceiling: float, loss: float) -> float:
        """Every feasible pattern with J <= ceiling has a rounding that costs at most this."""
        return above((self._distance(ceiling) ** 2 + loss) / self._kept_share())

    @rigorous
    def cost_floor(self, path_cost: float, loss: float) -> float:
        """The inverse of `path_limit`: the least J of a pattern none of whose roundings is below `path_cost`."""
        square = below((path_cost * self._kept_share() - loss) / self.units())
        from_broken_line = arb(max(0.0, square)).sqrt()
        distance = max(0.0, below(from_broken_line - self._mismatch() * self._strongest().sqrt()))
        return max(0.0, below((arb(distance) ** 2 - self.offset()) * arb.pi() ** 2 / 8))
