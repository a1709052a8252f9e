"""JSON, also with one record on each line."""

import json
import re

from opptable.audit.read.document import Document
from opptable.audit.read.limits import CONTAINER, Budget
from opptable.audit.read.values import add_value
from opptable.errors import InputError


def as_json(printed: str) -> str:
    """From a matrix as NumPy prints it: with or without commas, and with numbers such as `1.` and `nan`."""
    text = re.sub(r"(?<=[\d.n\]])(?=\s++[-\dn\[])", ",", printed)
    return re.sub(r"(?<=\d)\.(?!\d)", "", text).replace("nan", "null")


def read_json(document: Document, text: str) -> None:
    Budget(document.source).spend(text.count(",") + CONTAINER * (text.count("[") + text.count("{")))
    try:
        try:
            value = json.loads(text, parse_int=float)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or error.lineno == 1:
                raise
            value = [json.loads(line, parse_int=float) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        raise InputError(f"{document.source}:{error.lineno}: it is not JSON: {error.msg}. Correct it.") from None
    add_value(document, "", value)
