"""The result of comparing a printout with the listing, in words and as JSON."""

from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from feedctl.devices.plc.ladder.compare import Difference
from feedctl.devices.plc.ladder.mnemonics import Instruction
from feedctl.devices.plc.ladder.networks import Network

_MANY = 0.25  # of the networks


@dataclass(frozen=True)
class PrintoutVerdict:
    networks: int  # in the listing
    differences: list[Difference]
    unconfirmed_spellings: list[str]

    def to_json(self) -> dict[str, Any]:
        return {
            "same": not self.differences,
            "networks": self.networks,
            "differences": [
                {"kind": each.kind, "listing": _json(each.listed), "printout": _json(each.printed)}
                for each in self.differences
            ],
            "unconfirmed_spellings": self.unconfirmed_spellings,
        }

    def to_text(self) -> str:
        lines = [line for difference in self.differences for line in _lines(difference)]
        if not self.differences:
            lines.append(f"All {self.networks} networks match the listing.")
        else:
            count = len(self.differences)
            subject = "1 network differs" if count == 1 else f"{count} networks differ"
            lines.append(f"\n{subject}. Fix the program in WinProladder, print it again, and compare again.")
            if count > _MANY * self.networks:
                lines.append(
                    "That is many. Check that the printout is complete, and of this program version."
                )
        lines.append(
            "The printout has no tables and no I/O configuration. `feedctl doctor` checks the tables."
        )
        if self.unconfirmed_spellings:
            lines.append(
                "Unconfirmed spellings, which no known printout shows: "
                f"{', '.join(self.unconfirmed_spellings)}."
            )
        return "\n".join(lines)


def _lines(difference: Difference) -> list[str]:
    listed, printed = difference.listed, difference.printed
    place = f"after {difference.after.label}" if difference.after else "at the start"
    if listed is None:
        lines = [f"Extra network {place}"]
    else:
        moved = f": it stands {place}" if difference.kind == "out of order" else ""
        lines = [f"{listed.label} (step {listed.instructions[0].step:04}) is {difference.kind}{moved}"]
        lines.append(f"  listing:   {listed}")
    if printed:
        lines.append(f"  printout:  {printed}  (line {printed.instructions[0].line})")
    if listed and printed and difference.kind == "changed" and (step := _first_absent(listed, printed)):
        lines.append(f"  look at:   {step}  (step {step.step:04})")
    return lines


def _first_absent(listed: Network, printed: Network) -> Instruction | None:
    """The first contact or output of the listing that the printout does not have in its place."""
    pairs = zip_longest(_elements(listed), _elements(printed))
    return next((wanted for wanted, found in pairs if wanted != found), None)


def _elements(network: Network) -> list[Instruction]:
    """Without the steps that are only wire. A printout may have LD where the listing has ORG."""
    return [
        replace(each, mnemonic=each.mnemonic.replace("LD", "ORG"))
        for each in network.instructions
        if each.operands
        and each.operands[0].value not in ("SHORT", "OPEN")
        and "TR" not in each.mnemonic.split()
    ]


def _json(network: Network | None) -> dict[str, Any] | None:
    if network is None:
        return None
    first = network.instructions[0]
    return {"network": network.number, "step": first.step, "line": first.line, "mnemonics": str(network)}
