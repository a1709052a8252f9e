import json

import pytest
import yaml

from opptable.config.load import parse_config
from opptable.errors import InputError

MACHINE = {"dc_link_voltage": "750 V", "rated_current": "100 A", "frequency": "50 Hz", "leakage": "2 mH"}


def parsed(**code):
    config = {"m": 1, "d": 5, "machine": MACHINE, "grid_code": {"standard": "ieee-519", **code}}
    return parse_config(json.dumps(config), "config")


@pytest.mark.parametrize("ratio", [{}, {"short_circuit_ratio": 2000}])
def test_generating_equipment_has_the_strictest_row(ratio):
    sweep = parsed(generating=True, **ratio)
    assert sweep.limits == parsed(short_circuit_ratio=10).limits != parsed(short_circuit_ratio=2000).limits
    assert sweep.current_mask[0] == (5, 0.04) and sweep.grid_code.tdd == 5 and "generating" in sweep.describe()
    assert parse_config(sweep.to_yaml(), "config", stored=True) == sweep


def test_other_equipment_needs_its_ratio_and_is_stored_without_the_key():
    stored = yaml.safe_load(parsed(short_circuit_ratio=30, generating=False).to_yaml())["grid_code"]
    assert list(stored.items()) == [("standard", "ieee-519"), ("short_circuit_ratio", 30.0)]
    with pytest.raises(InputError, match="short_circuit_ratio is missing"):
        parsed(generating=False)
