import functools

import pytest
from modulator_rules import COMMON_MODE_CONFIGS, STRICT, needs, swept

from opptable.table.read import read_table
from scripts.firmware.host import Modulator


@pytest.fixture(scope="session")
def made(made, tmp_path_factory):
    """It also takes the names in COMMON_MODE_CONFIGS."""

    @functools.cache
    def make(name):
        return (
            swept(COMMON_MODE_CONFIGS[name], tmp_path_factory.mktemp(name))
            if name in COMMON_MODE_CONFIGS
            else made(name)
        )

    return make


@pytest.fixture(scope="session")
def built(made, tmp_path_factory):
    """The modulator of a table, under the sanitizers, and the table. It takes a name in CONFIGS, or a path."""
    needs("cc")
    found = {}

    def build(name):
        path = made(name) if isinstance(name, str) else name
        if name not in found:
            options = [*STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
            found[name] = Modulator(path, tmp_path_factory.mktemp("c"), options)
        return found[name], read_table(path)

    return build
