"""The harmonics of a machine's torque, and a limit on one (docs/machine.md, "Torque")."""

from dataclasses import dataclass

import numpy as np
from flint import acb, arb

from opptable.trusted.limits import MOST_ERROR, TOLERANCE, Disc, Limit, Samples
from opptable.trusted.numeric import above, rigorous
from opptable.trusted.objective import Edges, phasor, phasor_change

SHARE_BETWEEN = 0.02
"""Between rows the torque may pass its limit by this share."""
LEAST_BETWEEN = 1e-4
"""It may always pass it by so many per unit there."""
_WIDEST = 4.0
"""No mix of two phasors is this large."""


@dataclass(frozen=True)
class TorqueModel:
    """The torque's ripple is Re(conj(w) e) in per unit, with the weight w = at_zero + m per_m.

    e is the flux ripple of the three phases, in the frame that turns with the fundamental. A resistance `damping`
    times the reactance takes its share of it. The floats count as exact.
    """

    at_zero: complex
    per_m: complex
    damping: float = 0.0

    def weight(self, m: float) -> complex:
        return self.at_zero + m * self.per_m

    def gains(self, order: int, m: arb) -> tuple[acb, acb]:
        """(upper, lower) such that the phasor of the torque's order n is upper a_(n+1) + lower a_(n-1)."""
        weight = acb(self.at_zero) + m * acb(self.per_m)
        upper = weight.conjugate() / acb(order + 1, -self.damping)
        lower = weight / acb(order - 1, -self.damping)
        return upper, lower

    def amplitude(self, order: int, edges: Edges, moved: arb) -> arb:
        """A ball that holds the amplitude of the torque's `order`, for each waveform within `moved` of this one."""
        change = arb(0, phasor_change(moved).upper())
        upper, lower = self.gains(order, phasor(edges, 1).real + change)
        amplitude = abs(upper * phasor(edges, order + 1) + lower * phasor(edges, order - 1))
        return amplitude + (abs(upper) + abs(lower)) * change


@dataclass(frozen=True)
class TorqueLimit(Limit):
    """The amplitude of one `order` of the torque, which is a multiple of 6, is at most `most` per unit."""

    model: TorqueModel
    order: int
    most: float
    tolerance = TOLERANCE
    suits_mirror_image = False

    @property
    def margin_between(self) -> float:
        return max(SHARE_BETWEEN * self.most, LEAST_BETWEEN)

    def excess(self, edges: Edges, moved: arb) -> arb:
        return self.model.amplitude(self.order, edges, moved) - self.most

    def excess_between(self, samples: Samples) -> float:
        """Within a cell of samples, the weight is taken at one corner, and the phasors on their chords."""
        model = self.model
        fundamentals = samples.phasors(1).real
        weights = model.at_zero + fundamentals * model.per_m
        m_change = 0.0  # within one cell of samples
        for axis in range(fundamentals.ndim):
            m_change += np.abs(np.diff(fundamentals, axis=axis)).max(initial=0)
        weight_error = abs(model.per_m) * (m_change + samples.bulge(1))

        torques = np.zeros(weights.shape, complex)
        flux_bulge = 0.0
        flux_size = 0.0
        for order, own_weights in ((self.order + 1, weights.conj()), (self.order - 1, weights)):
            fluxes = samples.phasors(order) / complex(order, -model.damping)
            torques += own_weights * fluxes
            flux_bulge += samples.bulge(order) / order
            flux_size += np.abs(fluxes).max()

        from_fluxes = np.abs(weights).max() * flux_bulge
        from_weight = weight_error * (2 * flux_size + flux_bulge)
        highest = np.abs(torques).max() + from_fluxes + from_weight
        return float(highest - self.most) * MOST_ERROR / self.margin_between

    def fault(self, excess: float) -> str:
        return f"order {self.order} of the torque is {self.most + excess:.9g} pu, above its limit {self.most:g} pu"

    @rigorous
    def disc(self, m: float) -> Disc:
        """|a_(n+1) + mix a_(n-1)| <= most / |upper|, with mix = lower / upper from `TorqueModel.gains`."""
        upper, lower = self.model.gains(self.order, arb(m))
        if not abs(upper) * _WIDEST > self.most:
            return Disc(self.order + 1, 0.0, _WIDEST, 1.0)  # every pattern meets this one
        mix = complex(lower / upper)
        rounding = 2 * abs(lower / upper - mix)  # no phasor is above 2
        return Disc(self.order + 1, 0.0, above(self.most / abs(upper) + rounding), mix)
