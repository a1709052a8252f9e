"""Which limits a row without a pattern blames."""

import json

import h5py

QUICK = {"methods": "lattice", "gap": 0.5, "budget": 1e6, "starts": 1}


def blames(result):
    return {row["m"]: row["blame"] for row in json.loads(result.stdout)["short"] if row["blame"]}


def test_each_row_blames_the_keys_whose_removal_gives_a_pattern(cli, sweep, tmp_path):
    """One angle has one pattern for each m. Its fifth is 0.25 at the upper two, and below 0.04 at the lower two."""
    config = {"m": [0.04, 0.75, 1.03, 1.272], "d": 1, "min_pulse": "8 deg", "harmonic_limits": {5: 0.1}} | QUICK
    assert blames(sweep("--json", **config)) == {
        0.04: {"proved": "min_pulse", "found_without": ["min_pulse"], "none_without": ["harmonic_limits"]},
        1.03: {"proved": None, "found_without": ["harmonic_limits"], "none_without": ["min_pulse"]},
        1.272: {"proved": "min_pulse", "found_without": [], "none_without": ["min_pulse", "harmonic_limits"]},
    }
    path = tmp_path / "lut.h5"
    for summary in (sweep(**config).stdout, cli("show", path).stdout):
        assert "found by search: removing harmonic_limits gives a pattern" in summary
        assert "not proved: a short search found no pattern after removing any one of min_pulse and harm" in summary
    assert "proved            min_pulse alone puts m out of reach" in cli("show", path, "--m", 0.04).stdout
    assert cli("verify", path, "-j", 1).exit_code == 0
    with h5py.File(path, "r+") as file:
        assert file["d1/blame/min_pulse"][:].tolist() == [2, 0, 1, 1]
        file["d1/blame/min_pulse"][1] = 2
    assert "m = 0.75: blame/min_pulse is 2" in cli("verify", path, "-j", 1).stdout
    with h5py.File(path, "r+") as file:
        del file["d1/blame"]
    shown = cli("show", path).stdout
    assert "proved: min_pulse alone" in shown and "search:" not in shown


def test_too_few_switchings_blame_no_limit(sweep):
    """One step of five levels reaches half of 4/pi."""
    result = sweep(m=0.7, d=1, levels=5, min_pulse="1 deg", **QUICK)
    assert "\n  proved: m is out of reach at this d, whatever the limits\n" in result.stdout


def test_the_common_mode_and_its_margin_are_told_apart(sweep):
    """The angles 20 and 29.5 deg alone have this m and this third. They keep a sixth, but only by 0.5 deg."""
    config = {"m": 0.0883, "d": 2, "harmonic_targets": {3: 0.2011}, "min_pulse": "1 deg", "max_common_mode": "1/6"}
    (blame,) = blames(sweep("--json", common_mode_margin="1 deg", **config | QUICK)).values()
    assert {"max_common_mode", "common_mode_margin"} <= set(blame["found_without"])
    assert "min_pulse" in blame["none_without"]


def test_a_table_with_all_its_patterns_stores_no_blame(sweep, tmp_path):
    assert sweep(m=0.9, d=1, min_pulse="1 deg", **QUICK).exit_code == 0
    with h5py.File(tmp_path / "lut.h5") as file:
        assert "blame" not in file["d1"]
