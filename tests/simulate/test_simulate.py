import html.parser
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from modulator_rules import COMMON_MODE_CONFIGS, needs, swept

from opptable.errors import InputError
from opptable.export.source import checked_source
from opptable.simulate import carrier, common_mode, measures, tools, trials
from opptable.simulate.firmware import TOO_FAST, Firmware
from opptable.simulate.page import verdict
from opptable.simulate.run import Conditions, Course, Supply, run_course
from opptable.simulate.setup import Options, setup_of

DATA = Path(__file__).parent.parent / "data"


@pytest.mark.parametrize(("name", "d", "m", "hertz"), [("bands", 5, 0.9, 50), ("salient", 3, 0.92, 600)])
def test_a_simulated_machine_has_the_tables_tdd_and_the_checker_sees_faults(made, tmp_path, name, d, m, hertz):
    needs("cc")
    source = checked_source(made(name))
    setup, firmware = setup_of(source.table, Options()), Firmware(source, tmp_path)
    course = Course((0, 11.5 / hertz), (m, m), (hertz, hertz), (0.5, 0.5), d)
    run = run_course(setup, firmware, course, Conditions())
    stated = source.table.blocks[d].figures["tdd"][source.table.nearest_row(m, 130 if name == "salient" else None)]
    assert measures.tdd(run, 6 / hertz) == pytest.approx(stated, rel=0.02)
    counted = measures.turn_ons(setup, run)
    assert not measures.broken_rules(setup, run) and np.all(counted.counts - 1 < 1.005 * counted.limits)
    assert counted.counts.size and not counted.too_many.any() and not counted.flagged.any()
    hurried = replace(run, switchings=run.switchings * [0.001, 1, 1])
    assert measures.broken_rules(setup, hurried) == ["a pulse is shorter than min_pulse"]
    assert "a switching skips a level" in measures.broken_rules(setup, replace(run, switchings=run.switchings[::2]))
    noisy = Conditions(Supply.PLAIN, closed_loop=False, angle_noise=math.radians(4))
    if name == "bands":
        counted = measures.turn_ons(setup, run_course(setup, firmware, course, noisy))
        assert counted.too_many.all() and np.any(counted.counts - 1 > 1.3 * counted.limits)


def test_carrier_pwm_has_the_allowed_frequency_and_meets_the_reference(made, tmp_path):
    needs("cc")
    source = checked_source(made("salient"))
    setup = setup_of(source.table, Options())
    course = Course((0, 0.03), (0.92, 0.92), (600, 600), (0.5, 0.5), 0)
    run = run_course(setup, Firmware(source, tmp_path), course, Conditions(Supply.CARRIER))
    counted = measures.turn_ons(setup, run)
    assert counted.counts[-1] / counted.seconds[-1] == pytest.approx(6000, rel=0.02)
    assert np.abs(measures.sliding_mean(run, run.currents - run.references, 1))[-200] < 0.03


def test_steps_pass_at_the_top_of_a_narrow_table_and_a_failure_names_its_cause(root, tmp_path, monkeypatch):
    needs("cc")
    source = checked_source(root / "configs/references/quick.h5")
    setup, firmware = setup_of(source.table, Options()), Firmware(source, tmp_path)

    def steps_within(band):
        monkeypatch.setattr(trials, "SETTLED", band)
        made = trials.Trials(setup, firmware)
        made.steps()
        return made.results

    assert steps_within(trials.SETTLED).passed
    failed = steps_within(1e-9)
    assert verdict(failed).startswith("Verdict: failed (steps of torque), on a guessed machine.")
    assert "does NOT settle" in failed.checks[0].finding and "An ideal converter fails too" in failed.checks[0].finding


def test_a_pulse_that_is_shorter_than_the_dead_time_leaves_no_phase_stuck(root, tmp_path, monkeypatch):
    needs("cc")
    source = checked_source(root / "configs/references/quick.h5")
    setup = setup_of(source.table, Options(dead_time=20e-6))
    planned = carrier.carrier_switchings

    def with_a_needle(*arguments):
        switchings = planned(*arguments)
        level = next(level for _, phase, level in switchings if phase == 0)
        return sorted([*switchings, (1, 0, 0 if level else 1), (2, 0, level)])

    monkeypatch.setattr(carrier, "carrier_switchings", with_a_needle)
    course = Course((0, 0.1), (0.9, 0.9), (50, 50), (1, 1), 5)
    run = run_course(setup, Firmware(source, tmp_path), course, Conditions(Supply.CARRIER, dead_time=True))
    assert np.abs(run.currents - run.references).max() < 0.35


def test_a_released_table_gets_a_page_with_plots_and_a_verdict(cli, tmp_path):
    needs("cc")
    table = shutil.copy(DATA / "format2-salient.h5", tmp_path / "<script>.h5")
    result = cli("simulate", table, "-o", tmp_path / "page.html", "--control-period", 80)
    assert result.exit_code == 0, result.output
    assert "Verdict: passed all 7 checks, on a guessed machine." in result.stdout
    assert "the common mode reaches 1/2 of the DC link" in result.stdout
    assert "The control period is 80 us" in result.stderr
    text, tags = (tmp_path / "page.html").read_text("utf-8"), []
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed(text)
    assert tags.count("img") == 3 and "script" not in tags and "Verdict: passed" in text


def test_the_common_mode_is_held_against_its_limit_and_margin(tmp_path):
    needs("cc")
    source = checked_source(swept(COMMON_MODE_CONFIGS["sixth"], tmp_path))
    setup, firmware = setup_of(source.table, Options(dead_time=20e-6)), Firmware(source, tmp_path)
    course = Course((0, 0.04), (0.92, 0.92), (49, 49), (0.5, 0.5), 0)
    run = run_course(setup, firmware, course, Conditions(dead_time=True))

    def judged(**changes):
        made = trials.Trials(setup, firmware)
        made._tracked.append(replace(run, **changes))
        return made._common_mode(1 / 6)

    assert judged().passed and judged().finding.endswith("1/6 of the DC link, with a limit of 1/6, and keep the margin")
    assert "20 us takes it to 1/2 at the terminals" in judged(common_modes=3 * run.common_modes).finding
    hurried = judged(switchings=run.switchings * [0.9, 1, 1])
    assert not hurried.passed and "do NOT keep the margin" in hurried.finding
    one_late = judged(switchings=run.switchings + np.outer(run.switchings[:, 1] == 0, [80e-6, 0, 0]))
    assert not one_late.passed and "reach 1/2" in one_late.finding
    by_carrier = run_course(setup, firmware, course, Conditions(Supply.CARRIER))
    assert common_mode.commanded_peak(source.table.sweep, by_carrier) == 0.5
    assert common_mode.terminal_peak(setup, by_carrier) == 0.5


def test_switchings_to_spare_are_a_fault_in_steady_state_but_not_in_the_first_turn(tmp_path):
    needs("cc")
    source = checked_source(swept(COMMON_MODE_CONFIGS["sixth"], tmp_path))
    setup, firmware = setup_of(source.table, Options()), Firmware(source, tmp_path)
    run = run_course(setup, firmware, Course((0, 0.26), (0.92, 0.92), (49, 49), (0.5, 0.5), 0), Conditions())

    def judged(start):
        pulses = [[start + index * 1e-6, 0, index % 2] for index in range(20)]
        switchings = np.vstack([run.switchings, pulses])
        made = trials.Trials(setup, firmware)
        made.results.steps[Supply.TRACKING] = made.results.ramps[Supply.TRACKING] = run
        ordered = switchings[np.argsort(switchings[:, 0], kind="stable")]
        made._tracked.append(replace(run, switchings=ordered, flags=run.flags | TOO_FAST))
        return made._switching_frequency()

    assert judged(0.01).passed and "only at a start" in judged(0.01).finding
    assert not judged(0.05).passed and "in steady state" in judged(0.05).finding


def test_the_configs_resistance_is_the_stators(tmp_path):
    needs("cc")
    machine = {"dc_link_voltage": "2 pu", "leakage": "0.25 pu", "frequency": "50 Hz", "resistance": "0.2 pu"}
    config = {"m": [0.9, 0.91], "d": 1, "machine": machine, "current_angle": 30}
    source = checked_source(swept(config, tmp_path))
    setup, firmware = setup_of(source.table, Options()), Firmware(source, tmp_path)
    course = Course((0, 0.12), (0.9, 0.9), (50, 50), (0.5, 0.5), 1)
    own, guessed = (
        measures.tdd(run_course(each, firmware, course, Conditions(closed_loop=False, lead_in=0.04)), 0.06)
        for each in (setup, replace(setup, resistance=None))
    )
    stated = source.table.blocks[1].figures["tdd"][0]
    assert setup.resistance == pytest.approx(0.2) and "the config's stator resistance" in " ".join(setup.notes)
    assert own == pytest.approx(stated, rel=0.004) and guessed > 1.008 * stated
    resistor = config | {"machine": machine | {"resistance": "0.3 pu"}}
    (tmp_path / "other").mkdir()
    with pytest.raises(InputError, match=r"machine\.resistance is 1\.2 times"):
        setup_of(checked_source(swept(resistor, tmp_path / "other")).table, Options())


def test_it_says_all_that_is_missing(cli, made, tmp_path, monkeypatch):
    table = made("bands")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(tools, "_has_motulator", lambda: False)
    result = cli("simulate", table, "-o", tmp_path / "page.html")
    assert result.exit_code == 1 and "apt install gcc" in result.stderr and "pip install 'motulator" in result.stderr
    assert not (tmp_path / "page.html").exists()


@pytest.mark.parametrize("option", [("--bandwidth", "nan"), ("--control-period", 0), ("--dead-time", 60)])
def test_an_option_that_does_not_suit_the_table_is_refused(cli, made, tmp_path, option):
    result = cli("simulate", made("bands"), "-o", tmp_path / "page.html", *option)
    assert result.exit_code == 2 and f"{option[0]}: " in result.stderr and "Use " in result.stderr


def test_it_does_not_overwrite_its_table(cli, copy_of):
    path = copy_of("bands")
    assert cli("simulate", path, "-o", path).exit_code == 2 and checked_source(path)
