from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.connection import run_on
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption
from feedctl.cli.output import print_json
from feedctl.cli.pushing import push_with_bar, tell_warnings
from feedctl.errors import InputError

if TYPE_CHECKING:
    from feedctl.config.machine import Machine
    from feedctl.journal.store import Entry
    from feedctl.recipe import Recipe


def command(
    limit: Annotated[int, typer.Option(min=1, max=10**6, metavar="N", help="List the last N entries.")] = 30,
    pushes: Annotated[bool, typer.Option("--pushes", help="List only the pushes.")] = False,
    show: Annotated[
        int | None, typer.Option(metavar="ID", help="Print the profile of that push, as a file.")
    ] = None,
    push: Annotated[
        int | None,
        typer.Option(metavar="ID", help="Plan that push for the present machine file, and repeat it."),
    ] = None,
    accept_shock: Annotated[
        bool, typer.Option("--accept-shock", help="With --push: load it despite a warning.")
    ] = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the journal of pushes, runs and faults, or push an earlier table again."""
    from feedctl.journal.store import JournalFile

    if show is not None and push is not None:
        raise InputError("Give --show or --push, not both.")
    if accept_shock and push is None:
        raise InputError("--accept-shock needs --push ID.")
    today = named_machine(machine, port)
    journal = JournalFile(today.name, reading=True)
    if push is not None:
        _push_again(today, journal.pushed(push), push, accept_shock, as_json)
    elif show is not None and as_json:
        print_json(journal.entry(show).to_json())
    elif show is not None:
        print(journal.pushed(show).profile_text.rstrip("\n"))
    else:
        entries = journal.latest(limit, kind="push" if pushes else None)
        if as_json:
            print_json({"entries": [entry.to_json() for entry in entries]})
        else:
            print(_table(entries[::-1]) if entries else f"Nothing is on record in {journal.path}.")


def _push_again(
    machine: "Machine", earlier: "Recipe", number: int, accept_shock: bool, as_json: bool
) -> None:
    from dataclasses import asdict, replace

    from feedctl.config.profile import Profile
    from feedctl.motion.planner import plan

    recipe = plan(Profile.parse(earlier.profile_text, f"entry {number}"), machine).recipe
    recipe.require_runnable(accept_shock)
    pushed = run_on(machine, lambda controller: push_with_bar(controller, recipe, accept_shock))
    if (recipe.forward_hz, recipe.return_hz, recipe.cam) != (
        earlier.forward_hz,
        earlier.return_hz,
        earlier.cam,
    ):
        changed = (
            f"The table differs from that of entry {number}: the machine file or the planner has changed."
        )
        pushed = replace(pushed, warnings=[*pushed.warnings, changed])
    tell_warnings(*recipe.shock_warnings)
    if as_json:
        print_json(asdict(pushed))
    else:
        print(f"Pushed '{pushed.profile}' again (table {pushed.checksum}).", *pushed.warnings, sep="\n")


def _table(entries: list["Entry"]) -> str:
    several_ports = len({entry.port for entry in entries}) > 1
    rows = [["ID", "Time", "Who", *["Port"] * several_ports, "What"]]
    for entry in entries:
        time = f"{entry.time.astimezone():%Y-%m-%d %H:%M:%S}"
        rows.append([str(entry.id), time, entry.who, *[entry.port] * several_ports, entry.summary])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)
