"""What the listing says in words: its symbols and notes, and WinProladder's comment file."""

import re
from dataclasses import dataclass
from itertools import takewhile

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
    heading, sentences = "", []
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
    rows = [("REF", "COMMENT", "DESCRIPTION")]
    taken: set[str] = set()
    for symbol in symbols(listing):
        name, clashes = symbol.name[:NAME_BYTES], 0
        while name in taken:
            clashes += 1
            name = f"{symbol.name[: NAME_BYTES - 1 - len(str(clashes))]}~{clashes}"
        taken.add(name)
        rows.append((symbol.reference, name, f"{symbol.name}: {symbol.meaning}"))
    return "".join("\t".join(row) + "\r\n" for row in rows).encode("ascii", errors="replace")
