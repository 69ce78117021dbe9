"""Leave out each network of the PLC program in turn, and see whether `doctor` or `bench` notices.

    python -m hil_tests.missing_networks             # all networks
    python -m hil_tests.missing_networks 12 30 31    # only these

It fails if fewer than 90 % are caught, or if one is missed that docs/reference/bench-checks.md does not
explain. The first bench check is `doctor`.
"""

import sys

from feedctl.commissioning.bench.procedure import Selection
from feedctl.devices.plc.ladder.mnemonics import read_instructions
from feedctl.devices.plc.ladder.networks import split_networks
from feedctl.devices.plc.listing import listing
from feedctl.errors import FeedctlError
from hil_tests.simulated import example, new_bench, report_of
from tests.support import ROOT

# Everything up to the homing speed: a missing network must show before anything runs fast.
SELECTION = Selection(until="handshake", first_failure_ends=True)
SETTINGS = ("drive.physics=false", "scan_s=0.002")
NETWORKS = {network.number: network for network in split_networks(read_instructions(listing()))}


def without(number):
    lines = listing().split("\n")
    instructions = NETWORKS[number].instructions
    end = instructions[-1].line
    while lines[end].startswith(" "):  # the last function's operands
        end += 1
    return "\n".join(lines[: instructions[0].line - 1] + lines[end:])


def caught_by(program):
    """The first check that fails, or None."""
    try:
        failed = report_of(new_bench(example("cam"), *SETTINGS, program=program), SELECTION).codes("failed")
    except FeedctlError:
        return "A01"  # the PLC shows no program version
    return failed[0] if failed else None


def main(numbers):
    if check := caught_by(listing()):
        sys.exit(f"{check} fails on the whole program.")
    explained = (ROOT / "docs/reference/bench-checks.md").read_text()
    missed = []
    for number in numbers:
        check, network = caught_by(without(number)), NETWORKS[number]
        print(f"{network.label}  {check or 'MISSED':<7} {str(network)[:90]}", flush=True)
        missed += [] if check else [network.label]
    print(f"{len(numbers) - len(missed)} of {len(numbers)} missing networks were caught.")
    if unexplained := [label for label in missed if label not in explained]:
        sys.exit(f"Missed, and not explained in the docs: {', '.join(unexplained)}.")
    if len(numbers) == len(NETWORKS) and len(missed) > 0.1 * len(numbers):
        sys.exit("That is less than 90 %.")


if __name__ == "__main__":
    main([int(argument.lstrip("Nn")) for argument in sys.argv[1:]] or list(NETWORKS))
