"""Compares the networks of a printout with those of the listing.

The two are aligned as `diff` aligns lines, so one missing network does not make all later ones differ.
"""

from dataclasses import dataclass
from typing import Literal

from feedctl.devices.plc.ladder.networks import Network

Kind = Literal["missing", "extra", "changed", "out of order"]

# Two similar networks together score less, so two that changed places are not taken for two changes.
_SAME_SCORE = 3.0
_ANY_PAIR_SCORE = 0.01


@dataclass(frozen=True)
class Difference:
    kind: Kind
    listed: Network | None
    printed: Network | None
    after: Network | None = None  # the listing's network that this one follows in the printout


def compare(listed: list[Network], printed: list[Network]) -> list[Difference]:
    differences: list[Difference] = []
    after = None
    for wanted, found in _align(listed, printed):
        if wanted and found and wanted.circuit == found.circuit:
            after = wanted
        elif wanted and found:
            differences.append(Difference("changed", wanted, found, after))
            after = wanted
        else:
            differences.append(Difference("missing" if wanted else "extra", wanted, found, after))
    return _with_moves(differences)


def _align(listed: list[Network], printed: list[Network]) -> list[tuple[Network | None, Network | None]]:
    """The pairing in order that has the highest total score (Needleman and Wunsch)."""
    printed_words = [_words(network) for network in printed]
    best = [[0.0] * (len(printed) + 1)]
    for wanted in listed:
        words, above, row = _words(wanted), best[-1], [0.0]
        for at, (found, other) in enumerate(zip(printed, printed_words, strict=True)):
            similarity = len(words & other) / len(words | other)
            same = similarity == 1 and wanted.circuit == found.circuit
            paired = above[at] + (_SAME_SCORE if same else _ANY_PAIR_SCORE + similarity)
            row.append(max(paired, above[at + 1], row[at]))
        best.append(row)
    pairs: list[tuple[Network | None, Network | None]] = []
    down, across = len(listed), len(printed)
    while down or across:
        skips_printed = across > 0 and best[down][across] == best[down][across - 1]
        skips_listed = not skips_printed and best[down][across] == best[down - 1][across]
        pairs.append(
            (None if skips_printed else listed[down - 1], None if skips_listed else printed[across - 1])
        )
        down, across = down - (not skips_printed), across - (not skips_listed)
    return pairs[::-1]


def _words(network: Network) -> set[str]:
    """What a network is made of, whatever the way in which it is printed."""
    words = {"network"}
    for instruction in network.instructions:
        if not instruction.mnemonic.endswith(("TR", "FO")):
            words |= {instruction.function, *(operand.value for operand in instruction.operands)}
    return words - {"", "SHORT", "OPEN"}


def _with_moves(differences: list[Difference]) -> list[Difference]:
    """A network that is absent in one place, and stands unchanged in another, is one difference."""
    unclaimed = {each.printed.number: each for each in differences if each.printed}
    moves: dict[int, Difference] = {}
    for wanted in (each.listed for each in differences if each.listed):
        for number, there in unclaimed.items():
            if there.printed and there.printed.circuit == wanted.circuit:
                moves[wanted.number] = Difference("out of order", wanted, there.printed, there.after)
                del unclaimed[number]
                break
    result = []
    for each in differences:
        listed = each.listed
        printed = each.printed if each.printed and each.printed.number in unclaimed else None
        if listed and listed.number in moves:
            result.append(moves[listed.number])
            listed = None
        if listed or printed:
            kind: Kind = "changed" if listed and printed else "missing" if listed else "extra"
            result.append(Difference(kind, listed, printed, each.after))
    return result
