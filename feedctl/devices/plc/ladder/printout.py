"""WinProladder's mnemonic printout, as a text file."""

from itertools import pairwise
from pathlib import Path

from feedctl.config.text import decode_text, read_bytes
from feedctl.devices.plc.ladder.compare import compare
from feedctl.devices.plc.ladder.mnemonics import read_instructions
from feedctl.devices.plc.ladder.networks import Network, split_networks
from feedctl.devices.plc.ladder.verdict import PrintoutVerdict
from feedctl.errors import InputError

MAX_BYTES = 1024 * 1024
MAX_NETWORKS = 2000
MAX_NETWORK_STEPS = 22 * 16  # WinProladder's largest network has that many cells

# The mnemonics that the one known printout shows. It came from a FATEK HB1, not from an FBs.
_CONFIRMED = {
    *("ORG", "ORG NOT", "LD", "LD NOT", "AND", "AND NOT", "OR", "OR NOT", "ANDLD", "ORGF", "ANDF"),
    *("OUTS", "OUTR", "OUT TR", "LD TR", "FO", "FUN", "TIMER"),
}
_HOW = "Print the mnemonics in WinProladder, and save the printout as text."


def check_printout(listing: str, path: Path) -> PrintoutVerdict:
    listed = split_networks(read_instructions(listing))
    return PrintoutVerdict(len(listed), compare(listed, _read_printout(path)), _unconfirmed_spellings(listed))


def _read_printout(path: Path) -> list[Network]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"%PDF"):
        raise InputError(f"{path}: this is a PDF. Convert it to text first: `pdftotext -layout FILE.pdf`.")
    try:
        text = decode_text(data, path)
    except InputError:
        if b"\0" in data:
            raise
        # The mnemonics are ASCII. Only headers and comments depend on the code page.
        text = decode_text(data.decode("ascii", errors="ignore").encode(), path)
    instructions = read_instructions(text)
    starts = [at for at, each in enumerate(instructions) if each.mnemonic.startswith("ORG")]
    if not starts:
        binary = " It has zero bytes, so it may not be a text file." if b"\0" in data else ""
        raise InputError(f"{path}: no line has ORG, with which every network begins.{binary} {_HOW}")
    longest = max(end - start for start, end in pairwise([0, *starts, len(instructions)]))
    if len(starts) > MAX_NETWORKS or longest > MAX_NETWORK_STEPS:
        raise InputError(
            f"{path}: it has {len(starts)} networks, the longest with {longest} steps. The limits are "
            f"{MAX_NETWORKS} networks and {MAX_NETWORK_STEPS} steps. Is it the right file?"
        )
    return split_networks(instructions)


def _unconfirmed_spellings(networks: list[Network]) -> list[str]:
    """What these networks use that no known printout shows, so that its spelling is assumed."""
    found: set[str] = set()
    for instruction in (each for network in networks for each in network.instructions):
        if instruction.mnemonic not in _CONFIRMED:
            found.add(instruction.mnemonic)
        if "D" in instruction.function:
            found.add("32-bit functions")
        if instruction.stands_alone:
            found.add("the interrupt (LBL, RTI, HSTA)")
        if "P" in instruction.function:
            found.add("functions with P")
        for operand in instruction.operands:
            if operand.value.endswith(("V", "Z")):
                found.add("index registers")
            elif operand.value.startswith("W"):
                found.add("words of bits (WM, WX)")
            elif operand.value.isdigit() and not operand.written.isdigit():
                found.add("hexadecimal and negative numbers")
    return sorted(found)
