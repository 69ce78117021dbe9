"""What `link.port` names. Free of pydantic, so that `stop` reaches a running feedctl at once."""

import re
from pathlib import Path

from feedctl.config.document import MAX_BYTES, Data, parse_document
from feedctl.config.text import read_text
from feedctl.errors import InputError

_GATEWAY = re.compile(r"(?:(?:tcp|socket)://)?(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})/?", re.IGNORECASE)
_PORT_LINE = re.compile(r"""^[ \t]*port[ \t]*:[ \t]*["']?([^\s"']+)""", re.IGNORECASE | re.MULTILINE)


def gateway_address(port: str) -> tuple[str, int] | None:
    """Host and TCP port if `port` names a serial-to-Ethernet gateway; None for a serial port."""
    found = _GATEWAY.fullmatch(port)
    if found and 0 < int(found[3]) < 65536:
        return (found[1] or found[2]).lower(), int(found[3])
    if found or "://" in port:
        raise InputError(f"'{port}' is not a gateway's address. Write it as tcp://HOST:PORT.")
    return None


def stated_port(machine_file: Path) -> str | None:
    """`link.port` alone: a mistake elsewhere in the file must not keep the machine from stopping."""
    text = read_text(machine_file, MAX_BYTES)
    try:
        data: Data = parse_document(text, str(machine_file)).data
    except InputError:
        if len(ports := set(_PORT_LINE.findall(text))) != 1:
            raise
        return str(ports.pop())
    for wanted in ("link", "port"):
        if not isinstance(data, dict):
            return None
        data = next((value for key, value in data.items() if key.lower() == wanted), None)
    return data if isinstance(data, str) else None
