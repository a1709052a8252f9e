"""Why a row has no pattern, in words."""

from collections.abc import Iterator

from opptable.table.blame import Blame

_PROVED = {
    "m": "m is out of reach at this d, whatever the limits",
    "min_pulse": "min_pulse alone puts m out of reach at this d",
}


def _any_one(keys: tuple[str, ...]) -> str:
    return f"any one of {', '.join(keys[:-1])} and {keys[-1]}" if len(keys) > 1 else keys[0]


def blame_facts(blame: Blame) -> Iterator[tuple[str, str]]:
    """What is proved, and what a search only found."""
    if blame.proved:
        yield "proved", _PROVED[blame.proved]
    if blame.found_without:
        yield "found by search", f"removing {_any_one(blame.found_without)} gives a pattern"
    elif blame.none_without and blame.proved != "m":
        words = f"a short search found no pattern after removing {_any_one(blame.none_without)}"
        yield "not proved", words + ", so several may be to blame" * (len(blame.none_without) > 1)


def blame_words(blame: Blame) -> str:
    """Empty if nothing is known."""
    return "; ".join(f"{name}: {text}" for name, text in blame_facts(blame))
