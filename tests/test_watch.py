import time

from opptable import watch
from opptable.trusted.jit import COMPILING


def heard(capsys, words):
    text = ""
    for _ in range(2000):
        time.sleep(0.005)
        if words in (text := text + capsys.readouterr().err):
            break
    return text


def test_a_long_task_is_named_with_its_gap_and_compiling_is_explained(monkeypatch, capsys):
    for name, value in {
        "_SECONDS_BETWEEN_LOOKS": 0.01,
        "_SECONDS_BETWEEN_LINES": 0.02,
        "_told_of_compiling": 0,
    }.items():
        monkeypatch.setattr(watch, name, value)
    with watch.watching("d = 50, m = 0.001"):
        watch.note_gap(0.125)
        assert "d = 50, m = 0.001: running for" in (text := heard(capsys, "gap")) and "at a gap of 12.500 %" in text
        COMPILING.set()
        text = heard(capsys, "compiling")
        COMPILING.clear()
    assert text.count("compiling for this machine") == 1
