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


def test_boxes_tell_their_share_and_a_row_without_a_bound_tells_no_gap(monkeypatch, capsys):
    monkeypatch.setattr(watch, "_SECONDS_BETWEEN_LOOKS", 0.01)
    monkeypatch.setattr(watch, "_SECONDS_BETWEEN_LINES", 0.02)
    with watch.watching("d = 9, m = 0.01"):
        watch.note_gap(1.0)
        assert "gap" not in heard(capsys, " s\n")
        watch.note_share(0.375)
        assert "with about 37 % of its boxes done" in heard(capsys, "done")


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
