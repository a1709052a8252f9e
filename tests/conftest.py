import contextlib
import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from heat_simulation import COOLED, DRIVE

from opptable.cli import main

CONFIGS = {
    "plain": {"m": {"start": 0.8, "stop": 0.92, "step": 0.01}, "d": [2, 5]},
    "paper": {
        "m": [0.5, 0.55],
        "d": 2,
        "load": "single-phase",
        "k": 9,
        "p": [1, 2],
        "methods": ["lattice", "sage", "sos"],
    },
    "closed": {"m": [0, 0.89, 0.9], "d": [1, 4], "levels": 5, "k": [7, "auto"], "p": [1, 2], "gap": 1e-8},
    "pulses": {"m": [0, 0.001, 0.08, 0.085, 0.09, 1.2, 1.21, "4/pi"], "d": [4, 5], "min_pulse": "1.8 deg"},
    "two-level": {
        "m": {"start": 1.1, "stop": 1.2, "step": 0.01},
        "d": [1, 4],
        "levels": 2,
        "min_pulse": "2.5 deg",
        "machine": {"dc_link_voltage": "750 V", "rated_current": "100 A", "frequency": "50 Hz", "leakage": "2 mH"},
    },
    "five-level": {"m": [0.7, 0.71, 0.9], "d": 4, "levels": 5, "polarity": "free"},
    "half-wave": {
        "m": {"start": 0.6, "stop": 0.64, "step": 0.01},
        "d": 3,
        "symmetry": "half-wave",
        "min_pulse": "2 deg",
        "smooth": 0.1,
        "harmonic_limits": {5: 0.02},
    },
    "half-two": {"m": [0.9, 0.91], "d": 2, "levels": 2, "symmetry": "half-wave", "min_pulse": "3 deg", "gap": 0.05},
    "unequal": {"m": [0.7, 0.71, 0.72], "d": 3, "level_voltages": [2, 5], "min_pulse": "1 deg"},
    "bands": {
        "m": {"start": 0.8, "stop": 0.92, "step": 0.01},
        "d": [4, 5],
        "min_pulse": "50 us",
        "max_switching_frequency": "250 Hz",
        "machine": {
            "dc_link_voltage": "5.2 kV",
            "rated_voltage": "3.3 kV",
            "rated_current": "356 A",
            "leakage": "0.2548 pu",
            "frequency": "50 Hz",
        },
    },
    "weighted": {
        "m": [1.0, 1.01],
        "d": 4,
        "weights": {"up_to": 31, 5: 4},
        "starts": 10,
        "smooth": 0.05,
        "min_pulse": "1 deg",
    },
}
SALIENT = {
    "m": [0.9, 0.92, 0.94, 0.96],
    "voltage_angle": [120, 130, 140],
    "d": 3,
    "levels": 2,
    "symmetry": "half-wave",
    "min_pulse": "3 us",
    "max_switching_frequency": "6 kHz",
    "machine": {
        "dc_link_voltage": "400 V",
        "rated_current": "400 A",
        "frequency": "600 Hz",
        "d_inductance": "90 uH",
        "q_inductance": "225 uH",
    },
}
"""It has two axes, so it is not among the tables that every test takes."""
HEAT = DRIVE | {
    "m": [0.88, 0.9, 0.92],
    "d": 3,
    "symmetry": "half-wave",
    "devices": COOLED,
    "current_angle_tolerance": 3,
    "max_loss": {"switch": "2100 W", "diode": "2 kW"},
    "max_junction_temperature": {"switch": "64.5 C"},
    "coolant_temperature": 40,
    "methods": "lattice",
    "gap": 0.5,
    "budget": 1e7,
    "starts": 1,
}
ANGLES = DRIVE | {
    "m": [0.9, 0.91],
    "d": 2,
    "symmetry": "half-wave",
    "current_angle": [-30, 30, 210],
    "current_angle_tolerance": 2,
    "max_loss": {"switch": "2000 W", "diode": "2200 W"},
    "methods": "lattice",
    "gap": 0.5,
    "budget": 1e6,
    "starts": 1,
}
OTHERS = {"salient": SALIENT, "heat": HEAT, "angles": ANGLES}


def _run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture
def cli():
    """Runs the command line in this process. Any exception but an exit fails the test."""
    return _run


@pytest.fixture
def sweep(tmp_path):
    """Sweeps a config given as keywords into tmp_path/lut.h5."""

    def run(*options, **config):
        (tmp_path / "config.yaml").write_text(json.dumps(config))
        return _run("sweep", tmp_path / "config.yaml", "-o", tmp_path / "lut.h5", "--jobs", 1, *options)

    return run


@contextlib.contextmanager
def _locked(path):
    """Windows has no fcntl, so nothing is shared there."""
    with path.open("a") as file:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """The path of the table of a name in CONFIGS, made once for all of xdist's workers. Tests must not change it."""
    base = tmp_path_factory.getbasetemp()
    is_shared = "PYTEST_XDIST_WORKER" in os.environ and sys.platform != "win32"
    shared = (base.parent if is_shared else base) / "made"

    def make(name):
        folder = shared / name
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(shared / f"{name}.lock"):
            if not (shared / f"{name}.done").exists():
                (folder / "config.yaml").write_text(json.dumps((CONFIGS | OTHERS)[name]))
                result = _run("sweep", folder / "config.yaml", "-o", folder / "lut.h5", "--jobs", 1)
                assert result.exit_code == (name in ("pulses", "closed")), result.output
                assert "Failed" not in result.stdout, result.output
                (shared / f"{name}.done").touch()
        return folder / "lut.h5"

    return make


@pytest.fixture
def copy_of(made, tmp_path):
    return lambda name: Path(shutil.copy(made(name), tmp_path / "copy.h5"))


@pytest.fixture(params=list(CONFIGS))
def any_table(request, made):
    return made(request.param)


@pytest.fixture
def root():
    return Path(__file__).parent.parent
