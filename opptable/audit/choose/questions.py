"""The errors for a file with several readings, or with none. Each names the options that settle it."""

import numpy as np

from opptable.audit.choose.arrays import choices
from opptable.audit.choose.evidence import Choice, Context
from opptable.audit.choose.reading import waves_of
from opptable.audit.choose.stated_m import ratio
from opptable.audit.request import Request, flag
from opptable.errors import InputError

_MOST_LISTED = 24


def options_of(choice: Choice) -> dict[str, str]:
    """All that would select it."""
    options = choice.candidate.options | choice.reading.options()
    if choice.m is None:
        options = {key: value for key, value in options.items() if not key.startswith("m_")} | {"no_m": ""}
    return options


def differing(found: list[Choice]) -> dict[str, list[str]]:
    """The options in which they differ, with their values."""
    options = [options_of(choice) for choice in found]
    keys = dict.fromkeys(key for each in options for key in each)
    values = {key: list(dict.fromkeys(each[key] for each in options if key in each)) for key in keys}
    units = ("angles", "turn") if "angles" in keys and "turn" in keys else ()
    return {key: own for key, own in values.items() if len(own) > 1 or key in units}


def command_for(choice: Choice, found: list[Choice], request: Request) -> str:
    """With the options that tell it from the others that were `found`."""
    options = options_of(choice)
    siblings = [other for other in found if other.candidate.name == choice.candidate.name]
    keys = {*differing(siblings), *(["array"] if len(siblings) < len(found) else [])}
    if len(siblings) > 1:
        keys |= {"no_m", *choice.candidate.doubts}
    if "no_m" in keys and "no_m" in options:  # which takes all columns, unless they are named
        is_all = options["angle_columns"].startswith("1-") and "angle_columns" not in choice.candidate.doubts
        keys = keys - {"angle_columns"} if is_all else keys | {"angle_columns"}
    return request.command({key: value for key, value in options.items() if key in keys})


def _summary(choice: Choice, context: Context) -> str:
    candidate = choice.candidate
    waves = waves_of(candidate, choice.reading, np.arange(len(candidate.angles)), context.voltages)
    m = waves.m[waves.are_patterns] * choice.reading.m_factor
    size = f"{len(candidate.angles)} row(s), {choice.reading.levels} levels, d = {waves.d.max()}"
    return f"{size}, m = {m.min():.4g} to {m.max():.4g}"


def several(found: list[Choice], request: Request, context: Context) -> InputError:
    names = list(dict.fromkeys(choice.candidate.name for choice in found))
    if len(names) > 1:
        opening = f"several arrays or worksheets could be the table. {choices(names)}"
    else:
        flags = [f"{flag(key)} {'|'.join(values)}" for key, values in differing(found).items()]
        opening = f"several conventions fit it. Set {' and '.join(flags)}."
    lines = [f"{request.path}: {opening}{'' if found[0].points else ' Nothing in its numbers confirms any of these:'}"]
    for choice in found[:_MOST_LISTED]:
        lines += [f"  {_summary(choice, context)}:", f"    {command_for(choice, found, request)}"]
    return InputError("\n".join(lines + [f"  and {len(found) - _MOST_LISTED} more."] * (len(found) > _MOST_LISTED)))


def _proportion(choice: Choice, context: Context) -> str:
    """Advice for an m in a unit of its own, such as volts."""
    assert choice.m
    waves = waves_of(choice.candidate, choice.reading, choice.candidate.sample, context.voltages)
    stated = choice.m.values[choice.candidate.sample]
    factor, rows = ratio(waves, stated), waves.are_telling & np.isfinite(stated)
    if not factor > 0 or np.ptp(waves.m[rows]) < 0.02 or np.median(np.abs(stated / factor - waves.m)[rows]) > 1e-3:
        return ""
    options = f"--levels {choice.reading.levels} --m-scale half-dc --m-unit {factor:.4g}"
    return f" Its m is {factor:.4g} times their fundamental: if that is its unit, set {options}."


def contradicted(found: list[Choice], request: Request, context: Context) -> InputError:
    """For choices of which none gives the m that the file states."""
    first = found[0]
    assert first.m
    flags = [f"{flag(key)} {'|'.join(values)}" for key, values in differing(found).items() if key != "m_scale"]
    flags += ["--m-scale half-dc|six-step|space-vector"] * ("m_scale" not in context.given)
    proportion = next(filter(None, (_proportion(choice, context) for choice in found[:_MOST_LISTED])), "")
    span = first.candidate.options["angle_columns"]
    columns = f" --angle-columns {span}" * (first.m.words.startswith(("column", "row")))
    return InputError(
        f"{request.path}: under no convention do its angles give the m of {first.m.words}.{proportion} Check that no "
        f"column of angles is missing. If that is not m, add --no-m{columns}. If its steps neither alternate nor "
        "climb, add the columns level_0, level_1, ... If its angles are counts, set --turn. Only if its m is really "
        f"wrong, set {' and '.join(flags)} to have the misses listed."
    )


def overruled(choice: Choice, given: dict[str, str], request: Request) -> InputError | None:
    """For a choice that fits the file's m, but not the `given` conventions."""
    own = choice.reading.options()
    wrong = {key: value for key, value in own.items() if given.get(key, value) != value}
    if ("turn" in given and "turn" not in own) or ("angles" in given and "turn" in own):
        wrong |= {key: own[key] for key in ("angles", "turn") if key in own}
    if not wrong:
        return None
    flags = " ".join(f"{flag(key)} {value}" for key, value in wrong.items())
    also = " The config has to agree." * ("config" in request.options)
    return InputError(f"{request.path}: its angles give its m only under other conventions. Set {flags}.{also}")
