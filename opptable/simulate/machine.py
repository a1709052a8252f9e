"""motulator's induction and synchronous machines, at an imposed speed.

Voltages are in units of half the DC-link voltage, currents in units of the rated peak current, and time in seconds.
A table knows only the inductances, and perhaps the stator's resistance. The rest is scaled to a run's first point.
"""

import cmath
import math
from typing import Any

import numpy as np
from motulator.drive.model import InductionMachine, SynchronousMachine
from motulator.drive.utils import InductionMachinePars, SynchronousMachinePars

RESISTIVE_DROP = 0.01
"""Of the rated current in the stator, and the rated slip, as shares of the voltage and of the speed."""
MAGNETISING = 0.35
"""An induction machine's current at no load."""
_MOST_LOAD_ANGLE = math.radians(80)


class Machine:
    """At first its voltage is `m` and its stator's `speed` is in rad/s, with a `load` of 1 for the rated current.

    It is a permanent-magnet machine if `has_magnets`. The d axis is that of the rotor's flux, and starts at angle 0.
    Without a `resistance`, the stator's is guessed.
    """

    def __init__(
        self,
        inductances: tuple[float, float],
        has_magnets: bool,
        m: float,
        speed: float,
        load: float,
        resistance: float | None = None,
    ):
        self.inductances, self._has_magnets = inductances, has_magnets
        self._resistance = RESISTIVE_DROP * m if resistance is None else resistance
        self._resistance_ratio = self._resistance / (speed * inductances[0])
        self._stator_flux = m / speed
        self._main_inductance = max(self._stator_flux / MAGNETISING - inductances[0], inductances[0])
        self._rotor_resistance = 0.0 if has_magnets else RESISTIVE_DROP * m
        angles = np.linspace(0, _MOST_LOAD_ANGLE, 161)
        currents = [abs(self._current_for(m, speed, angle, self._settled_flux(angle))) for angle in angles]
        # With little flux behind a large inductance, no angle reaches the rated current. Stay clear of pulling out.
        most = _MOST_LOAD_ANGLE if has_magnets else min(math.pi / 5, math.atan2(1, self._resistance_ratio) / 2)
        self._rated_angle = min(float(np.interp(1, np.maximum.accumulate(currents), angles)), most)
        rotor_flux = self._settled_flux(load * self._rated_angle)
        current = self._current_for(m, speed, load * self._rated_angle, rotor_flux)
        self._state = self._build(rotor_flux, self.linked(current) + rotor_flux)
        self._slopes(self._state, 0j, speed)

    def _build(self, rotor_flux: float, stator_flux: complex) -> list[complex]:
        direct, quadrature = self.inductances
        self._model: Any
        if self._has_magnets:
            pars = SynchronousMachinePars(n_p=1, R_s=self._resistance, L_d=direct, L_q=quadrature, psi_f=rotor_flux)
            self._model = SynchronousMachine(pars)
            return [stator_flux, 1 + 0j]
        # We think in the inverse-gamma model, whose leakage is the table's. motulator's is the gamma model.
        self._gamma = self._main_inductance / (self._main_inductance + direct)
        self._model = InductionMachine(
            InductionMachinePars(
                n_p=1,
                R_s=self._resistance,
                R_r=self._rotor_resistance / self._gamma**2,
                L_ell=direct / self._gamma,
                L_s=self._main_inductance + direct,
            )
        )
        return [stator_flux, complex(rotor_flux / self._gamma)]

    def _settled_flux(self, load_angle: float) -> float:
        """The rotor's flux after a long time at this angle."""
        if self._has_magnets:
            return self._stator_flux
        ratio = self._resistance_ratio
        share = self._main_inductance / (self._main_inductance + self.inductances[0] * (1 + ratio**2))
        drop = ratio * math.sin(load_angle)
        return self._stator_flux * (math.cos(load_angle) - drop) * share

    def _current_for(self, m: float, speed: float, load_angle: float, rotor_flux: float) -> complex:
        """Solves u = R i + j speed (L i + rotor flux)."""
        rest = cmath.rect(m, math.pi / 2 + load_angle) - 1j * speed * rotor_flux
        direct, quadrature = speed * self.inductances[0], speed * self.inductances[1]
        determinant = self._resistance**2 + direct * quadrature
        d = self._resistance * rest.real + quadrature * rest.imag
        q = self._resistance * rest.imag - direct * rest.real
        return complex(d, q) / determinant

    def linked(self, current: complex) -> complex:
        """L i, in the d and q axes."""
        return complex(self.inductances[0] * current.real, self.inductances[1] * current.imag)

    @property
    def _rotor_flux(self) -> float:
        return self._stator_flux if self._has_magnets else abs(self._state[1]) * self._gamma

    @property
    def angle(self) -> float:
        """Of the d axis."""
        return cmath.phase(self._state[1])

    @property
    def current(self) -> complex:
        """alpha + 1j beta."""
        return self._model.out.i_ss

    def voltage_angle(self, load: float) -> float:
        """From the d axis."""
        return math.pi / 2 + load * self._rated_angle

    def reference(self, m: float, speed: float, load: float) -> complex:
        """The dq current that needs the voltage `m`, as a controller of the field would set it."""
        return self._current_for(m, speed, load * self._rated_angle, self._rotor_flux)

    def slip(self, current: complex) -> float:
        return self._rotor_resistance * current.imag / self._rotor_flux

    def _slopes(self, state: list[complex], voltage: complex, speed: float) -> list[complex]:
        model = self._model
        vars(model.state).update(zip(vars(model.state), state, strict=True))
        model.inp.u_ss, model.inp.w_M = voltage, speed
        model.set_outputs(0.0)
        return list(map(complex, model.rhs()))

    def advance(self, seconds: float, voltage: complex, rotor_speed: float, turning: float = 0.0) -> None:
        """One Runge-Kutta step, for a voltage that turns at `turning` rad/s."""
        first, second = self._state
        slopes = [self._slopes(self._state, voltage, rotor_speed)]
        for step in (seconds / 2, seconds / 2, seconds):
            trial = [first + step * slopes[-1][0], second + step * slopes[-1][1]]
            slopes.append(self._slopes(trial, voltage * cmath.exp(1j * turning * step), rotor_speed))
        self._state = [
            x + seconds * (a + 2 * b + 2 * c + d) / 6 for x, a, b, c, d in zip(self._state, *slopes, strict=True)
        ]
        if self._has_magnets:
            self._state[1] /= abs(self._state[1])  # it stands for an angle
        vars(self._model.state).update(zip(vars(self._model.state), self._state, strict=True))
        self._model.set_outputs(0.0)
