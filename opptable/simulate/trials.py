"""The trials that a table goes through, and the checks that make the verdict (docs/firmware.md, "Simulate it")."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from opptable.config.common_mode import share_words
from opptable.simulate import carrier, common_mode, measures
from opptable.simulate.firmware import CHANGED, Firmware
from opptable.simulate.run import Conditions, Course, Run, Supply, run_course
from opptable.simulate.setup import Setup, usable_m
from opptable.trusted.common_mode import SLACK, common_mode_limit

MOST_RATIO = 1.2
TRIP_MARGIN = 0.5
"""The drive trips this far, in per unit, above the highest current of its steady states."""
SETTLED = 0.1
STEP_LOADS = (0.0, 1.0, 0.0, -1.0, 0.0)
_STEADY_LOAD = 0.5


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    finding: str


@dataclass(frozen=True)
class Sheet:
    """A table of figures."""

    title: str
    method: str
    header: list[str]
    rows: list[list[str]]


@dataclass(eq=False)
class Results:
    """`steady` holds, by d, rows of m and the TDD in open and in closed loop. `steps` and `ramps` are by supply."""

    has_machine: bool
    checks: list[Check] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    steady: dict[int, list[tuple[float, float, float]]] = field(default_factory=dict)
    steps: dict[Supply, Run] = field(default_factory=dict)
    ramps: dict[Supply, Run] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def _judge_steps(run: Run, starts: list[float], dwell: float) -> tuple[bool, str]:
    """Whether the steps at `starts[1:]` pass, and the finding."""
    peak = max(measures.peak(run, start, start + dwell) for start in starts[1:])
    trip = TRIP_MARGIN + max(measures.peak(run, start + dwell / 2, start + dwell) for start in starts)
    settling = max(measures.settling_time(run, start, start + dwell, SETTLED) for start in starts[1:])
    longest = 0.6 * dwell
    finding = f"the current reaches {peak:.2f} pu, {'below' if peak <= trip else 'ABOVE'} the trip at {trip:.2f} pu"
    if settling <= longest:
        finding += f", and settles in at most {1e3 * settling:.3g} ms"
    else:
        finding += f", and does NOT settle within {1e3 * longest:.3g} ms"
    return peak <= trip and settling <= longest, finding


class Trials:
    def __init__(self, setup: Setup, firmware: Firmware) -> None:
        self._setup, self._firmware = setup, firmware
        self.results = Results(has_machine=setup.table.sweep.machine is not None)
        self._tracked: list[Run] = []
        self._by_carrier: list[Run] = []
        ms = usable_m(setup.table, setup.main_d)
        # Leave the controller some voltage, and carrier PWM too.
        self._main_m = min(ms, key=lambda m: abs(m - 1.0))

    def _run(self, course: Course, conditions: Conditions) -> Run:
        run = run_course(self._setup, self._firmware, course, conditions)
        if conditions.supply is Supply.TRACKING:
            self._tracked.append(run)
        elif conditions.supply is Supply.CARRIER:
            self._by_carrier.append(run)
        return run

    def _course_d(self, d: int) -> int:
        return 0 if self._setup.has_bands else d

    def _steady_tdd(self, d: int, m: float, conditions: Conditions, turns: int = 5) -> float:
        hertz = self._setup.hertz_of(d)
        settling = max(2 / hertz, 1.5 / self._setup.bandwidth)
        if conditions.supply is not Supply.PLAIN:
            conditions = replace(conditions, lead_in=settling)
        end = settling + (turns - 2) / hertz
        course = Course((0, end), (m, m), (hertz, hertz), (_STEADY_LOAD,) * 2, self._course_d(d))
        return measures.tdd(self._run(course, conditions), settling)

    def _steady_points(self, d: int) -> list[float]:
        """Four rows across the range, and the middles of two jumps."""
        sweep, block = self._setup.table.sweep, self._setup.table.blocks[d]
        ms = usable_m(self._setup.table, d)
        points = {ms[round(share * (len(ms) - 1))] for share in (0.05, 0.35, 0.65, 0.9)}
        jumps = sorted({(sweep.point(row)[0] + sweep.point(row + sweep.columns)[0]) / 2 for row in block.jumps})
        inside = [m for m in jumps if ms[0] < m < ms[-1]]
        return sorted(points | set(inside[len(inside) // 3 :: max(len(inside) // 3, 1)][:2]))

    def steady(self) -> None:
        rows, ratios = [], []
        for d in self._setup.d:
            found = self.results.steady[d] = []
            for m in self._steady_points(d):
                opened = self._steady_tdd(d, m, Conditions(closed_loop=False))
                closed = self._steady_tdd(d, m, Conditions())
                by_carrier = self._steady_tdd(d, m, Conditions(Supply.CARRIER)) if m <= carrier.MOST_M else math.nan
                found.append((m, opened, closed))
                ratios.append(closed / opened)
                figures = [f"{each:.3f}" if math.isfinite(each) else "-" for each in (opened, closed, by_carrier)]
                rows.append([str(d), f"{self._setup.hertz_of(d):.4g}", f"{m:.4g}", *figures])
        header = ["d", "Hz", "m", "open loop (%)", "closed loop (%)", "carrier PWM (%)"]
        method = "The TDD at half load. Carrier PWM has the allowed switching frequency, and ends at m = 1.15."
        self.results.sheets.append(Sheet("Steady state", method, header, rows))
        finding = f"at most {max(ratios):.3f} times the open loop's TDD, and {np.median(ratios):.3f} in the median"
        passed = max(ratios) <= MOST_RATIO and np.median(ratios) <= 1.03
        self.results.checks.append(Check("Closed loop", bool(passed), finding))

    def noise(self) -> None:
        d, m, opened = self._setup.main_d, self._main_m, Conditions(closed_loop=False)
        clean = self._steady_tdd(d, m, opened)
        rows, ratios = [], []
        for name, noisy in (
            ("2° in the angle", replace(opened, angle_noise=math.radians(2))),
            ("1 % in m", replace(opened, m_noise=0.01)),
        ):
            tracking, plain, ideal = (
                self._steady_tdd(d, m, replace(noisy, supply=supply), turns=14)
                for supply in (Supply.TRACKING, Supply.PLAIN, Supply.IDEAL)
            )
            limit = math.hypot(clean, ideal)
            ratios.append(tracking / limit)
            rows.append([name, f"{limit:.3f}", f"{tracking:.3f}", f"{plain:.3f}"])
        method = (
            f"The TDD in open loop at d = {d} and m = {m:.4g}, with white noise in each command. The limit is the root "
            "sum of squares of the pattern's TDD and that of an ideal converter with the same commands."
        )
        self.results.sheets.append(Sheet("Noise", method, ["noise", "limit (%)", "tracking (%)", "without (%)"], rows))
        self.results.checks.append(Check("Noise", max(ratios) <= MOST_RATIO, f"at most {max(ratios):.3f} of the limit"))

    def dead_time(self) -> None:
        d, m, noisy = self._setup.main_d, self._main_m, Conditions(current_noise=0.01)
        none, raw, compensated = (
            self._steady_tdd(d, m, conditions, turns=12)
            for conditions in (noisy, replace(noisy, dead_time=True), replace(noisy, dead_time=True, compensated=True))
        )
        method = f"The TDD in closed loop at d = {d} and m = {m:.4g}, with 1 % of noise in the measured current."
        header = ["no dead time (%)", "dead time (%)", "compensated (%)"]
        rows = [[f"{each:.3f}" for each in (none, raw, compensated)]]
        self.results.sheets.append(Sheet("Dead time", method, header, rows))
        finding = f"compensated, {compensated / none:.3f} times the TDD without it"
        self.results.checks.append(Check("Dead time", compensated / none <= MOST_RATIO, finding))

    def steps(self) -> None:
        setup, m = self._setup, self._main_m
        hertz = 0.97 * setup.hertz_of(setup.main_d)  # the slip must not take it out of the band
        dwell = max(5 / hertz, 5 / setup.bandwidth)
        starts = [index * dwell for index in range(len(STEP_LOADS))]
        times = tuple(time for start in starts for time in (start, start + dwell * (1 - 1e-9)))
        loads = tuple(load for load in STEP_LOADS for _ in range(2))
        course = Course(times, (m,) * len(times), (hertz,) * len(times), loads, self._course_d(setup.main_d))
        rows = []
        for supply in (Supply.TRACKING, Supply.CARRIER) if m <= carrier.MOST_M else (Supply.TRACKING,):
            tracks = supply is Supply.TRACKING
            run = self._run(course, Conditions(supply, dead_time=True, compensated=tracks))
            self.results.steps[supply] = run
            peaks = [measures.peak(run, start, start + dwell) for start in starts[1:]]
            settling = [measures.settling_time(run, start, start + dwell, SETTLED) for start in starts[1:]]
            rows.append(
                [supply.value, *(f"{1e3 * s:.3g} ms, {p:.2f} pu" for s, p in zip(settling, peaks, strict=True))]
            )
        method = (
            f"At m = {m:.4g} and {hertz:.4g} Hz, with dead time: the time until the current's fundamental stays within "
            f"{SETTLED:g} pu of its reference, and the peak current."
        )
        header = ["", "none to rated", "rated to none", "none to braking", "braking to none"]
        self.results.sheets.append(Sheet("Steps of torque", method, header, rows))
        passed, finding = _judge_steps(self.results.steps[Supply.TRACKING], starts, dwell)
        if not passed:
            finding += self._cause_of_failed_steps(course, starts, dwell)
        self.results.checks.append(Check("Steps of torque", passed, f"at m = {m:.4g} {finding}"))

    def _cause_of_failed_steps(self, course: Course, starts: list[float], dwell: float) -> str:
        if not _judge_steps(self._run(course, Conditions(Supply.IDEAL)), starts, dwell)[0]:
            return ". An ideal converter fails too, so the table is not the cause: try another --bandwidth"
        ms = usable_m(self._setup.table, self._setup.main_d)
        return (
            ". An ideal converter passes, so the patterns cannot follow the controller. Those of d = "
            f"{self._setup.main_d} cover m = {ms[0]:.4g} to {ms[-1]:.4g}: try a wider range, a larger d, or a lower "
            "--bandwidth"
        )

    def ramp(self) -> None:
        """Up when motoring and down when braking, at a constant flux, as far as the table's m and bands go."""
        setup, sweep = self._setup, self._setup.table.sweep
        d = setup.d[0] if setup.has_bands else setup.main_d
        ms, top = usable_m(setup.table, d), 0.97 * setup.hertz_of(d)
        high = max(m for m in ms if m <= max(1.15, ms[0]))
        foot = 1.1 * sweep.band(sweep.d[-1])[0] / top if setup.has_bands else 0.4
        share = min(max(ms[0] / high, foot, 0.3), 1.0)
        turn = 2 / (top * (1 + share))
        times = tuple(turns * turn for turns in (0, 2, 22, 23, 43, 45))
        shares = (share, share, 1, 1, share, share)
        m, hertz = tuple(high * each for each in shares), tuple(top * each for each in shares)
        course = Course(times, m, hertz, (0.5, 0.5, 0.5, -0.5, -0.5, -0.5), self._course_d(d))
        rows = []
        for supply in (Supply.TRACKING, Supply.CARRIER) if high <= carrier.MOST_M else (Supply.TRACKING,):
            run = self.results.ramps[supply] = self._run(course, Conditions(supply))
            errors = np.abs(run.currents - run.references)[run.times > times[1]]
            changes = np.count_nonzero(np.diff(run.flags & CHANGED) > 0)
            rows.append([supply.value, f"{measures.tdd(run, times[1]):.3f}", f"{errors.max():.3f}", str(changes)])
            if supply is Supply.TRACKING:
                offsets = np.abs(measures.sliding_mean(run, run.currents - run.references, 1 / 3))
                offset = offsets[(run.times > times[1]) & (run.times < times[-1] - turn)].max()
                finding = f"through {changes} changes of pattern, the fundamental stays within {offset:.3f} pu"
                self.results.checks.append(Check("Ramps", bool(offset <= TRIP_MARGIN), finding))
        method = (
            f"From m = {m[0]:.3g} at {hertz[0]:.4g} Hz to m = {high:.3g} at {top:.4g} Hz in 20 turns at half load, "
            "and back when braking."
        )
        header = ["", "TDD (%)", "largest error (pu)", "changes of pattern"]
        self.results.sheets.append(Sheet("Ramps", method, header, rows))

    def rules(self) -> None:
        """Over all the runs with tracking."""
        broken = sorted({rule for run in self._tracked for rule in measures.broken_rules(self._setup, run)})
        count = sum(len(run.switchings) for run in self._tracked)
        finding = "; ".join(broken) or f"all {count} switchings are single steps, and keep min_pulse"
        sweep = self._setup.table.sweep
        limit = common_mode_limit(sweep.problem(sweep.d[0]))
        if sweep.three_phase:
            self.results.sheets.append(self._common_mode_sheet())
            if limit is None:
                finding += f"; the common mode reaches {share_words(self._peaks(self._tracked)[1])} of the DC link"
        self.results.checks.append(Check("Switchings", not broken, finding))
        self.results.checks.append(self._switching_frequency())
        if limit:
            self.results.checks.append(self._common_mode(limit.most))

    def _peaks(self, runs: list[Run]) -> tuple[float, float]:
        """Of the common mode: as commanded, and at the terminals."""
        commanded = max(common_mode.commanded_peak(self._setup.table.sweep, run) for run in runs)
        return commanded, max(common_mode.terminal_peak(self._setup, run) for run in runs)

    def _common_mode_sheet(self) -> Sheet:
        kinds = {Supply.TRACKING: self._tracked, Supply.CARRIER: self._by_carrier}
        rows = [[supply.value, *map(share_words, self._peaks(runs))] for supply, runs in kinds.items() if runs]
        method = "The peak of the three phases' mean over all runs, as a share of the DC link. Some have dead time."
        return Sheet("Common mode", method, ["", "commanded", "at the terminals"], rows)

    def _common_mode(self, most: float) -> Check:
        """The commands are judged, since the dead time may be a guess."""
        setup, sweep = self._setup, self._setup.table.sweep
        commanded, at_terminals = self._peaks(self._tracked)
        with_margin = max(common_mode.commanded_peak(sweep, run, with_margin=True) for run in self._tracked)
        passed = with_margin <= most + SLACK
        finding = f"the commands reach {share_words(commanded)} of the DC link, with a limit of {share_words(most)}"
        if commanded <= most + SLACK and sweep.common_mode_margin:
            finding += ", and keep the margin" if passed else ", but do NOT keep the margin"
        if passed and at_terminals > most + SLACK:
            dead_time = 1e6 * setup.dead_ticks / setup.timer_hz
            finding += f". The dead time of {dead_time:.3g} us takes it to {share_words(at_terminals)} at the terminals"
            finding += ": a common_mode_margin that long prevents this" if most else ", which no pattern prevents"
        return Check("Common mode", passed, finding)

    def _switching_frequency(self) -> Check:
        transients = (self.results.steps[Supply.TRACKING], self.results.ramps[Supply.TRACKING])
        most, faults, is_over = 0.0, set(), False
        for run in self._tracked:
            counted = measures.turn_ons(self._setup, run)
            most = max(most, float(np.max(counted.counts / counted.limits, initial=0)))
            is_over |= bool(counted.too_many.any())
            if np.any(counted.too_many & ~counted.flagged):
                faults.add("with no flag")
            # In the first turn the phases join the pattern, which takes a few switchings more.
            if np.any(counted.too_many & (counted.turns >= 11)) and run not in transients:
                faults.add("in steady state")
        finding = f"over ten periods, the busiest device reaches {100 * most:.1f} % of its limit"
        if faults:
            finding += f", and passes it {' and '.join(sorted(faults))}"
        elif is_over:
            finding += ", but only at a start, in steps or in ramps, and OPP_TOO_FAST says so"
        elif most > 1:
            finding += ", which is within 2 % or one turn-on"
        return Check("Switching frequency", not faults, finding)

    def run_all(self, announce: Callable[[str], None]) -> Results:
        for name, trial in (
            ("steady state", self.steady),
            ("noise", self.noise),
            ("dead time", self.dead_time),
            ("steps of torque", self.steps),
            ("ramps", self.ramp),
        ):
            announce(name)
            trial()
        self.rules()
        return self.results
