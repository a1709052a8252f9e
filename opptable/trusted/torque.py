"""The harmonics of a machine's torque, and a limit on one (docs/machine.md, "Torque")."""

from dataclasses import dataclass

import numpy as np
from flint import acb, arb

from opptable.trusted.limits import MOST_ERROR, TOLERANCE, Disc, Limit, Samples
from opptable.trusted.numeric import above, rigorous
from opptable.trusted.objective import Edges, phasor

SHARE_BETWEEN, LEAST_BETWEEN = 0.02, 1e-4
"""Between rows the torque may pass its limit by this share, or by so many per unit if that is more."""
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
        """The phasor of the torque's `order` is these times the voltage's of the orders above and below it."""
        weight = acb(self.at_zero) + m * acb(self.per_m)
        return weight.conjugate() / acb(order + 1, -self.damping), weight / acb(order - 1, -self.damping)

    def amplitude(self, order: int, edges: Edges, moved: arb) -> arb:
        """Of the torque's `order`, for each waveform within `moved`. Each of its phasors moves by 4/pi times that."""
        play = arb(0, (moved * 4 / arb.pi()).upper())
        upper, lower = self.gains(order, phasor(edges, 1).real + play)
        own = abs(upper * phasor(edges, order + 1) + lower * phasor(edges, order - 1))
        return own + (abs(upper) + abs(lower)) * play


@dataclass(frozen=True)
class TorqueLimit(Limit):
    """On the amplitude of one `order` of the torque, which is a multiple of 6, in per unit."""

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
        model, fundamentals = self.model, samples.phasors(1).real
        weights = model.at_zero + fundamentals * model.per_m
        steps = sum(np.abs(np.diff(fundamentals, axis=axis)).max(initial=0) for axis in range(fundamentals.ndim))
        weight_error = abs(model.per_m) * (steps + samples.bulge(1))
        torques, bulge, size = np.zeros(weights.shape, complex), 0.0, 0.0
        for order, own_weights in ((self.order + 1, weights.conj()), (self.order - 1, weights)):
            fluxes = samples.phasors(order) / complex(order, -model.damping)
            torques += own_weights * fluxes
            bulge += samples.bulge(order) / order
            size += np.abs(fluxes).max()
        highest = np.abs(torques).max() + np.abs(weights).max() * bulge + weight_error * (2 * size + bulge)
        return float(highest - self.most) * MOST_ERROR / self.margin_between

    def fault(self, excess: float) -> str:
        return f"order {self.order} of the torque is {self.most + excess:.9g} pu, above its limit {self.most:g} pu"

    @rigorous
    def disc(self, m: float) -> Disc:
        """It is wider by what the rounding of its mix can add, as no phasor is above 2."""
        upper, lower = self.model.gains(self.order, arb(m))
        if not abs(upper) * _WIDEST > self.most:
            return Disc(self.order + 1, 0.0, _WIDEST, 1.0)
        mix = complex(lower / upper)
        return Disc(self.order + 1, 0.0, above(self.most / abs(upper) + 2 * abs(lower / upper - mix)), mix)
