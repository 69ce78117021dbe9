import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.options import JsonOption
from feedctl.cli.output import print_json
from feedctl.errors import InputError
from feedctl.files import write_whole

if TYPE_CHECKING:
    from feedctl.config.linkage import LinkageFile
    from feedctl.mechanics.linkage.analysis import Analysis
    from feedctl.mechanics.linkage.kinematics import Linkage
    from feedctl.report.linkage_tables import Listing

_MOST_POSITIONS_PRINTED = 72


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A linkage, or a machine that has one.")],
    as_json: JsonOption = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every position as CSV.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page with a cyclogram and an animation.")
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="The dwell tolerance: mm for a slide, ° for a link.")
    ] = None,
) -> None:
    """Analyse a linkage: stroke, extrema, dwell, wobble and transmission angles."""
    from feedctl.mechanics.linkage.analysis import analyse

    paths = [os.path.realpath(path) for path in (file, csv, report) if path]
    if len(set(paths)) < len(paths):
        raise InputError("FILE, --csv and --report must be different files. Choose another name.")
    band = None if tolerance is None else _tolerance(tolerance)
    described, linkage = _read(file)
    analysis = analyse(linkage, described.positions, band)
    if csv:
        from feedctl.report.linkage_csv import linkage_csv

        write_whole(csv, linkage_csv(linkage, analysis.crank_deg))
    if report:
        from feedctl.report.linkage_page import linkage_page

        write_whole(report, linkage_page(described.name, described.note, linkage, analysis))
    if as_json:
        print_json({"name": described.name, "note": described.note, **asdict(analysis)})
    else:
        _print_analysis(described, analysis)


def _tolerance(text: str) -> float:
    from feedctl.config.numbers import parse_number

    try:
        if not 1e-6 <= (tolerance := parse_number(text)) <= 1e6:
            raise ValueError("must be from 0.000001 to 1000000")
    except ValueError as error:
        raise InputError(f"--tolerance: {text[:40]!r} {error}.") from None
    return tolerance


def _read(path: Path) -> tuple["LinkageFile", "Linkage"]:
    from feedctl.config.document import read_document
    from feedctl.config.linkage import Geometry, LinkageFile
    from feedctl.config.machine import Machine
    from feedctl.mechanics.linkage.chain import pointing_into
    from feedctl.mechanics.linkage.kinematics import Linkage

    document = read_document(path)
    if ("law",) in document.lines:
        raise InputError(f"{path}: this is a profile. Name its machine, or run `feedctl plan` on it.")
    if ("mechanism",) not in document.lines:
        described = LinkageFile.from_document(document)
        with pointing_into(document):
            return described, Linkage(described)

    machine = Machine.from_document(document)
    if not isinstance(geometry := machine.mechanism, Geometry):
        raise InputError(
            f"{document.where('mechanism', 'type')}: this machine is a {geometry.type}, not a linkage. "
            "`feedctl plan` reports on any machine."
        )
    keys = {key: getattr(geometry, key) for key in Geometry.model_fields}
    with pointing_into(document, "mechanism"):
        return LinkageFile(format=1, name=machine.name, **keys), Linkage(geometry)


def _print_analysis(described: "LinkageFile", analysis: "Analysis") -> None:
    import textwrap

    from feedctl.report import linkage_tables as tables

    print(
        f"{described.name}: {tables.range_sentence(analysis)}",
        *textwrap.wrap(described.note, 80),
        sep="\n",
    )
    for name, output in analysis.outputs.items():
        print(f"\n{name}: stroke {output.stroke:.6f} {tables.symbol(output)}")
        for listing in tables.output_listings(output):
            _print_listing(listing, indent="  ")
    listings = [tables.transmission_listing(analysis)] if analysis.transmission_angles else []
    if described.positions <= _MOST_POSITIONS_PRINTED:
        listings.append(tables.positions_listing(analysis))
    for listing in listings:
        print()
        _print_listing(listing)
    for warning in tables.transmission_warnings(analysis):
        print(f"Warning: {warning}")


def _print_listing(listing: "Listing", indent: str = "") -> None:
    rows = [listing.columns, *listing.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(indent + listing.caption)
    for row in rows:
        print(indent, *(cell.rjust(width) for cell, width in zip(row, widths, strict=True)), sep="  ")
