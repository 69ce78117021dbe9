from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.options import JsonOption
from feedctl.cli.output import print_json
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
    as_json: JsonOption = False,
) -> None:
    """Print the PLC program, draw it for WinProladder, or check what was entered there."""
    from feedctl.devices.plc.listing import listing

    if drawing and compare:
        raise InputError("Give --drawing or --compare, not both.")
    if drawing:
        _draw(listing(), drawing, as_json)
    elif compare:
        _compare(listing(), compare, as_json)
    elif as_json:
        print_json({"listing": listing()})
    else:
        print(listing(), end="")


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
