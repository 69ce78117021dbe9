from pathlib import Path
from typing import Annotated

import typer

from feedctl.errors import InputError
from feedctl.files import examples_folder, shipped_folder, write_whole


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    systemd: Annotated[
        bool, typer.Option("--systemd", help="Write the systemd units, user and udev rule instead.")
    ] = False,
) -> None:
    """Write the example machines and profiles. Never overwrites a file."""
    source = shipped_folder("systemd") if systemd else examples_folder()
    examples = {folder / path.relative_to(source): path for path in sorted(source.rglob("*.*"))}
    try:
        present = {target for target in examples if target.exists()}
        changed = sorted(path for path in present if path.read_bytes() != examples[path].read_bytes())
        if changed:
            raise InputError(f"{changed[0]} exists and differs from the example. Name another folder.")
        for target in examples:
            target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Name another folder.") from None
    for target in examples.keys() - present:
        write_whole(target, examples[target].read_bytes())
    if systemd:
        print(f"{len(examples)} service files are in {folder}. To install them, see docs/how-to/daemon.md.")
    else:
        print(f"{len(examples)} examples are in {folder}. Next: feedctl plan {folder / 'trapezoid.yaml'}")
