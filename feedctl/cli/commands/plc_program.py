from pathlib import Path
from typing import Annotated, get_args

import typer

from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption
from feedctl.cli.output import print_json
from feedctl.config.plc import DEFAULT_MODEL, Model, PlcSpec
from feedctl.errors import InputError, RefusedError
from feedctl.files import write_whole


def command(
    drawing: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write a printable ladder diagram, and FILE-comments.txt."),
    ] = None,
    compare: Annotated[
        Path | None,
        typer.Option(
            metavar="PRINTOUT.txt", help="Compare WinProladder's mnemonic printout with the program."
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="MC, 20MN, 32MN or 44MN. By default the machine file's plc.model."),
    ] = None,
    machine: MachineOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print the PLC program, draw it for WinProladder, or check what was entered there."""
    from feedctl.devices.plc.listing import listing

    if drawing and compare:
        raise InputError("Give --drawing or --compare, not both.")
    program = listing(_model(model, machine))
    if drawing:
        _draw(program, drawing, as_json)
    elif compare:
        _compare(program, compare, as_json)
    elif as_json:
        print_json({"listing": program})
    else:
        print(program, end="")


def _model(name: str | None, machine: Path | None) -> Model:
    if name is not None:
        try:
            return PlcSpec.model_validate({"model": name, "max_pulse_hz": 1}).model
        except ValueError:
            raise InputError(
                f"--model {name[:40]!r}: it must be one of {', '.join(get_args(Model))}."
            ) from None
    return DEFAULT_MODEL if machine is None else named_machine(machine, None).plc.model


def _draw(listing: str, page: Path, as_json: bool) -> None:
    from feedctl.devices.plc.ladder.comments import comment_file
    from feedctl.devices.plc.ladder.drawing import draw_ladder

    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the drawing is a web page. Give a name that ends in .html.")
    comments = page.with_name(f"{page.stem}-comments.txt")
    write_whole(page, draw_ladder(listing))
    write_whole(comments, comment_file(listing))
    if as_json:
        print_json({"drawing": str(page), "comments": str(comments)})
    else:
        print(f"Wrote {page}. Print it from a browser.\nWrote {comments}. Import it in WinProladder.")


def _compare(listing: str, printout: Path, as_json: bool) -> None:
    from feedctl.devices.plc.ladder.printout import check_printout

    result = check_printout(listing, printout)
    if as_json:
        print_json(result.to_json())
    else:
        print(result.to_text())
    if result.differences:
        raise typer.Exit(RefusedError.exit_code)
