"""motulator's machine models at an imposed speed, fed by a converter whose switchings are given."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from motulator.drive.model import InductionMachine, SynchronousMachine
from motulator.drive.utils import InductionMachinePars, SynchronousMachinePars

from opptable.config.machine import Machine
from opptable.trusted.numeric import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Motion:
    """At the `times`: the angle of `opp_command`, in radians, and the electrical speed."""

    times: Floats
    angles: Floats
    speeds: Floats


class Drive:
    """`flux` is the fundamental's, in volt-seconds; a salient machine has it at `degrees` - 90 from the d axis."""

    def __init__(self, machine: Machine, saliency: float, flux: float, degrees: float) -> None:
        assert machine.rated_current is not None
        self.flux, self.degrees, self.rated = flux, degrees, machine.rated_current.value * math.sqrt(2)
        if machine.leakage.unit == "H":
            inductance = machine.leakage.value
            pars = SynchronousMachinePars(n_p=1, R_s=4e-3, L_d=inductance, L_q=saliency * inductance, psi_f=flux)
            self._model: Any = SynchronousMachine(pars)
            return
        # The rest of Soft4PES's medium-voltage machine, in per unit. Our leakage is L_s and L_ell in parallel.
        assert machine.rated_voltage is not None
        ohms = machine.rated_voltage.value * math.sqrt(2 / 3) / self.rated
        henries, stator, leakage = ohms / (math.tau * machine.frequency.value), 2.498, machine.leakage.value
        ell = leakage * stator / (stator - leakage)
        pars = InductionMachinePars(
            n_p=1, R_s=0.0108 * ohms, R_r=0.0103 * ohms, L_ell=ell * henries, L_s=stator * henries
        )
        self._model = InductionMachine(pars)

    def _slopes(self, state: list[complex], voltage: complex, speed: float) -> list[complex]:
        model = self._model
        vars(model.state).update(zip(vars(model.state), state, strict=True))
        model.inp.u_ss, model.inp.w_M = voltage, speed
        model.set_outputs(0.0)
        return model.rhs()

    def currents(self, motion: Motion, voltages: Complexes, ripple: complex = 0j) -> Complexes:
        """In per unit, at each time, for voltages that hold until the next. The flux starts off by `ripple`."""
        state = [-self.flux + ripple, complex(-self.flux)]
        if isinstance(self._model, SynchronousMachine):
            rotor = cmath.exp(-1j * math.radians(90 + self.degrees))
            state = [state[0] / rotor, rotor]
        found = []
        for step, voltage, speed in zip(
            np.diff(motion.times).tolist(), voltages.tolist(), motion.speeds.tolist(), strict=False
        ):
            slopes = [self._slopes(state, voltage, speed)]
            found.append(self._model.out.i_ss)
            for share in (0.5, 0.5, 1.0):
                slopes.append(
                    self._slopes([x + share * step * v for x, v in zip(state, slopes[-1], strict=True)], voltage, speed)
                )
            state = [x + step * (a + 2 * b + 2 * c + d) / 6 for x, a, b, c, d in zip(state, *slopes, strict=True)]
        return np.array(found) / self.rated

    def distortion(self, motion: Motion, voltages: Complexes, ripple: complex = 0j) -> tuple[Complexes, Complexes]:
        """The currents, and what is left of them once those of a sinusoidal supply are taken off."""
        ideal = np.diff(-self.flux * np.exp(1j * motion.angles)) / np.diff(motion.times)
        currents = self.currents(motion, voltages, ripple)
        return currents, currents - self.currents(motion, ideal)
