"""The names that people give to columns."""

import re

UNITS = {"deg": r"deg(ree)?s?|°", "rad": r"rad(ian)?s?"}
M = r"m|ma|mi|m1|mod|modindex|modulation|modulationindex|modulationratio|fundamental"
ANGLE = r"(switching)?(a|alpha|alfa|angle|ang|theta|phi|α|θ)\d+|(switching)?(angles?|alpha|α)"
LEVEL = r"(level|u|position|switchposition)\d+"


def plain_name(cell: str) -> str:
    """In lower case, and without a unit or any signs."""
    cell = re.sub(r"[(\[].*[)\]]", "", cell[:100].lower())
    return re.sub(rf"(in)?({'|'.join(UNITS.values())}|pu)$", "", re.sub(r"[\W_]", "", cell))


def number_in(name: str) -> int | None:
    digits = re.sub(r"\D", "", name)
    return int(digits[:9]) if digits else None


def matching(names: list[str], rule: str) -> list[int]:
    """The columns with such a name, in the order of the numbers that end their names."""
    found = [column for column, name in enumerate(names) if re.fullmatch(rule, name)]
    return sorted(found, key=lambda column: number_in(names[column]) or 0)


def unit_of(headings: list[str]) -> dict[str, str]:
    """The option that they state, if they name one unit of angle."""
    words = " ".join(headings).lower().replace("grad", "deg")
    units = [unit for unit, rule in UNITS.items() if re.search(rule, words)]
    return {"angles": units[0]} if len(units) == 1 else {}
