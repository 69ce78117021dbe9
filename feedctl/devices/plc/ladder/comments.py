"""What the listing says in words: its symbols and notes, and WinProladder's comment file."""

import re
from dataclasses import dataclass
from itertools import chain, count, takewhile

from feedctl.devices.plc.ladder.networks import Network

NAME_BYTES = 16
_SYMBOL = re.compile(r"^; +([A-Z]{1,2}\d+) *(?:x(\d+))? +([a-z]\w*) *(.*)$", re.MULTILINE)
_HEADING = re.compile(r"; -+ (.*?) -+")


@dataclass(frozen=True)
class Symbol:
    reference: str
    words: int
    name: str
    meaning: str


@dataclass(frozen=True)
class Notes:
    heading: str  # of the part of the program that begins here, if one does
    text: str


def symbols(listing: str) -> list[Symbol]:
    """From the register map."""
    return [
        Symbol(reference, int(words or 1), name, meaning)
        for reference, words, name, meaning in _SYMBOL.findall(listing)
    ]


def introduction(listing: str) -> list[str]:
    return [line[2:] for line in takewhile(bool, listing.split("\n"))]


def notes_before(network: Network, listing: str) -> Notes:
    above = listing.split("\n")[: network.instructions[0].line - 1]
    heading = ""
    sentences: list[str] = []
    for line in takewhile(lambda line: line.startswith(";"), reversed(above)):
        if found := _HEADING.fullmatch(line):
            heading = found[1]
        else:
            sentences.insert(0, line[1:].strip())
    return Notes(heading, " ".join(sentences))


def tables(listing: str) -> list[str]:
    """Each table as it is printed, with the comment above it."""
    return re.findall(r"^((?:; [^-].*\n)*TABLE .*\n(?:.*\n)*?END)$", listing, re.MULTILINE)


def comment_file(listing: str) -> bytes:
    """Tab-separated ASCII with Windows line ends, as WinProladder exports its element comments."""
    rows = {"REF": ("COMMENT", "DESCRIPTION")}
    for symbol in symbols(listing):
        if symbol.reference not in rows:  # a register with two uses keeps its first name
            name = _short_name(symbol.name, {name for name, _ in rows.values()})
            rows[symbol.reference] = name, f"{symbol.name}: {symbol.meaning}"
    text = "".join(f"{reference}\t{name}\t{words}\r\n" for reference, (name, words) in rows.items())
    return text.encode("ascii", errors="replace")


def _short_name(name: str, taken: set[str]) -> str:
    endings = chain([""], (f"~{number}" for number in count(1)))
    return next(short for end in endings if (short := name[: NAME_BYTES - len(end)] + end) not in taken)
