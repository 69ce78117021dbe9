from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import MachineOption, PortOption
from feedctl.errors import InputError


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    profiles: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder to watch. By default the machine file's, or the one above machines/.",
        ),
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="[ADDRESS:]PORT", help="Serve the panel, API and metrics; on 127.0.0.1 by default."
        ),
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file with the HTTP token. Created if missing.")
    ] = None,
    read_token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file with a second, read-only token. Created if missing."),
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name by which browsers reach this host.")
    ] = None,
) -> None:
    """Run as a daemon: keep the port, the heartbeat and the journal, watch the profiles, serve the panel."""
    import asyncio
    import logging
    import os

    from feedctl.daemon.auth import load_token
    from feedctl.daemon.logs import queued_logging
    from feedctl.daemon.service import serve
    from feedctl.daemon.web import Http, parse_address
    from feedctl.journal.store import state_file

    served = named_machine(machine, port)
    beside = Path(served.source.origin).absolute().parent
    folder = profiles or (beside.parent if beside.name == "machines" else beside)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises without permission)
        raise InputError(f"{folder}: no such folder. Create it, or name another with --profiles.")
    if http is None and (token_file or read_token_file or allow_host):
        raise InputError("--token-file, --read-token-file and --allow-host need --http PORT.")
    token_path = token_file or state_file(served.name, ".token")
    server = None
    if http is not None:
        address, token = parse_address(http), load_token(token_path)
        read_token = load_token(read_token_file) if read_token_file else None
        if read_token == token:
            raise InputError(
                f"{read_token_file}: the read-only token must differ from the one in {token_path}."
            )
        server = Http(*address, token, tuple(allow_host or ()), read_token)

    def ready(url: str | None) -> None:
        log = logging.getLogger("feedctl.daemon")
        log.info("Serving %s on %s, with the profiles in %s.", served.name, served.link.port, folder)
        if server and os.isatty(2):
            log.info("Panel: %s/?token=%s", url, server.token)
        elif server:  # more people read a log than may run the machine
            log.info("Panel: %s/?token=TOKEN, with the token from %s", url, token_path)

    with queued_logging():
        asyncio.run(serve(served, folder, server, ready))
