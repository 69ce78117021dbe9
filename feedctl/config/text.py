"""Bytes on disk to text, whatever editor saved them."""

import codecs
import re
from pathlib import Path

from feedctl.errors import InputError

# UTF-32 first: its little-endian mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC_RUN = re.compile(rb"[\xc0-\xff]{2}")
_ACCENT_IN_LATIN_WORD = re.compile(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]")
# What real words seldom hold, and another code page's bytes often do when read as this one.
_SIGNS_OF_A_MISREAD = {
    "cp1251": re.compile(
        "[ЂЃѓЉЊЌЋЏђљњќћџЅѕЈј‚†‡‰‹›¤¦¬¶\u00ad]"  # foreign to Russian, Ukrainian and Belarusian
        "|[©®§±°»](?=[А-яЁёЄєІіЇїҐґ]{2})|(?<=[А-яЁё])[©®§«µ]"  # a sign inside a word
    ),
    "cp1252": re.compile("[‚ƒ†‡ˆ‰‹›˜¤¦¨¬¯¶¸\u00ad]|(?<=[¡-ÿ]{2})[¡-ÿ]"),
}
# A real name may hold one sign, or a few in a long text, and must not be refused for it.
_MIN_SIGNS = 2
_MAX_LETTERS_PER_SIGN = 6
_COMMENT = re.compile(r"(^|\s)#.*")


def read_text(path: Path, max_bytes: int, *, refuse_garbled: bool = False) -> str:
    """The file's text with plain newlines and no byte-order mark.

    Ask for `refuse_garbled` where the file's words are kept and shown, and not only its numbers.
    """
    return decode_text(read_bytes(path, max_bytes), path, refuse_garbled=refuse_garbled)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read it ({reason}). Check the name and the folder.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 1024} KiB. Is it the right file?")
    return data


def decode_text(data: bytes, path: Path, *, refuse_garbled: bool = False) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid {encoding} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    # Ctrl-Z is the end-of-file mark of old Windows tools.
    text = re.sub(r"\r\r?\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if refuse_garbled and encoding in _SIGNS_OF_A_MISREAD:
        _require_legible(path, text, encoding)
    return text


def _require_legible(path: Path, text: str, encoding: str) -> None:
    for number, line in enumerate(text.split("\n"), start=1):
        words = _COMMENT.sub("", line).strip()
        signs = len(_SIGNS_OF_A_MISREAD[encoding].findall(words))
        letters = sum(not letter.isascii() for letter in words)
        if signs >= _MIN_SIGNS and letters <= _MAX_LETTERS_PER_SIGN * signs:
            raise InputError(
                f"{path}:{number}: reads as {words[:40]!r} in {encoding}, so it seems to be in another "
                "encoding. Save the file as UTF-8."
            )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 20 * data.count(0) > len(data) and b"\0\0" not in data:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    as_utf8 = data.decode("utf-8", errors="replace")
    invalid = as_utf8.count("\ufffd") - data.count("\ufffd".encode())
    # Mostly valid means damaged UTF-8, which is reported rather than read as something else.
    if 2 * invalid <= sum(not letter.isascii() for letter in as_utf8):
        return "utf-8"
    # Russian words are runs of high bytes; Western accents stand alone among ASCII letters.
    western = len(_ACCENT_IN_LATIN_WORD.findall(data)) > len(_CYRILLIC_RUN.findall(data))
    return "cp1252" if western else "cp1251"
