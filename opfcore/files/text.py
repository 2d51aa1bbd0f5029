"""Reading a file as text in any encoding, and putting users' words into messages."""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from opfcore.errors import InputError, Source, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a compressed file",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western words have an accent here and there. Other scripts, read as Western, have nothing else.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd")


class Text(NamedTuple):
    content: str  # with "\n" as its line ends
    guessed: bool  # some bytes were not UTF-8, and are read as Windows-1252


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = InputError(path, None, f"is larger than the limit of {limit // 10**6} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise too_large
    return data


def decode(data: bytes, source: Source) -> Text:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(source, None, f"is {kind}; save it as plain text, a table as CSV")
    encoding, guessed = _encoding(data), False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(source, None, f"is not valid {encoding.upper()} text") from None
        text, guessed = data.decode(encoding, "surrogateescape").translate(_WESTERN), True
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(source, f"line {line}", "has a NUL character, so this is not plain text")
    return Text(text.replace("\xa0", " ").replace("\u202f", " "), guessed)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8"


def check_guess(text: str, source: Source, place: str) -> None:
    """Warn of a text that depends on a guessed encoding, or refuse it if the guess looks wrong."""
    if _NOT_WESTERN.search(text):
        raise InputError(source, place, "has text in an unknown encoding; save the file as UTF-8")
    if not text.isascii():
        cause = f"read as {quoted(text)} (Windows-1252); if that is wrong, save the file as UTF-8"
        warn(source, place, cause)


def tidy(text: str) -> str:
    """One spelling for text that looks the same."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip(" \t\n\u200b\ufeff\u3000")


def natural_order(name: str) -> tuple[str, str]:
    """A key for sorting names so that w9 comes before w18."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name.casefold()), name


def quoted(value: object) -> str:
    """A user's value for a message: short, and with no control characters."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]} ..."


def listed(items: Iterable[object], most: int = 6) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    word = unicodedata.normalize("NFKC", word[:100]).lower()
    matches = difflib.get_close_matches(word, by_lower, 1, cutoff)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    match = closest(word, choices)
    return "" if match is None else f"; did you mean {quoted(match)}?"
