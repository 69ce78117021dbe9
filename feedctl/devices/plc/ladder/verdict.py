"""The result of comparing a printout with the listing, in words and as JSON."""

from dataclasses import dataclass
from typing import Any

from feedctl.devices.plc.ladder.compare import Difference
from feedctl.devices.plc.ladder.networks import Network

_MANY = 0.25  # of the networks


@dataclass(frozen=True)
class Verdict:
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
    return lines


def _json(network: Network | None) -> dict[str, Any] | None:
    if network is None:
        return None
    first = network.instructions[0]
    return {"network": network.number, "step": first.step, "line": first.line, "mnemonics": str(network)}
