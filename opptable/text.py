"""Text files and numbers as people save and type them."""

import codecs
import re
from decimal import Decimal
from pathlib import Path

from opptable.errors import InputError

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data.count(0) > len(data) // 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Beyond ASCII only the micro and degree signs carry meaning, and the Windows code pages agree on those.
        return data.decode("cp1252", errors="replace")


def read_bytes(path: Path, most_bytes: int, whole: bool = True) -> bytes:
    """Unless the `whole` file is wanted, a longer one is no error."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + whole)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if len(data) > most_bytes:
        raise InputError(
            f"{path}: it is larger than the limit of {most_bytes:,} bytes. Check that it is the right file."
        )
    return data


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    text = _decode(read_bytes(path, most_bytes)).translate(_LOOKALIKES)
    if "\x00" in text:
        raise InputError(f"{path}: it is not a text file. Check the path, or save it as plain text.")
    return re.sub(r"\r+\n|\r", "\n", text)


def decimal(text: str) -> Decimal | None:
    """The number that `text` spells with a decimal point, or None."""
    text = text.strip()
    return Decimal(text) if len(text) < 100 and re.fullmatch(NUMBER, text) else None
