"""HTTP authentication: who may read, and who may operate the machine.

The token is sent in a header, never in a cookie, so another site cannot make a browser send it. The Host
header is checked against DNS rebinding, and the Origin header against requests from another site's page.
"""

import hmac
import os
import re
import secrets
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from aiohttp import web

from feedctl.config.text import read_text
from feedctl.errors import InputError

Access = Literal["operate", "read"]

_TOKEN = re.compile(r"[\w.~+/=-]{16,256}", re.ASCII)


def load_token(path: Path) -> str:
    """Created on first use and then kept, so that a panel's bookmark still works after a restart."""
    try:
        if not path.exists() or path.stat().st_size == 0:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o640), "w") as file:
                print(secrets.token_urlsafe(24), file=file)
    except OSError as error:
        raise InputError(f"{path}: cannot write the token ({error.strerror}). Choose another file.") from None
    token = read_text(path, 1024).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"{path}: a token is one word of 16 to 256 Latin letters, digits or . _ ~ + / = -. "
            "Delete the file, and the daemon creates a new token."
        )
    return token


def authenticate(request: web.Request, tokens: Mapping[Access, str], host_names: Collection[str]) -> Access:
    host = request.headers.get("Host", "").lower()
    own_address = request.get_extra_info("sockname", [""])[0]
    if _host_name(host) not in {"localhost", own_address, *host_names}:
        raise web.HTTPForbidden(
            text="The daemon does not accept this host name. "
            "Use its IP address, or start it with --allow-host NAME."
        )
    origin = request.headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise web.HTTPForbidden(text="A page from another site may not use this machine.")
    offered = _offered_token(request).encode(errors="replace")
    for access, token in tokens.items():
        if hmac.compare_digest(offered, token.encode()):
            return access
    raise web.HTTPUnauthorized(
        text="The token is missing or wrong. Open the panel as /?token=TOKEN, or send "
        "'Authorization: Bearer TOKEN'.",
        headers={"WWW-Authenticate": "Bearer"},
    )


def _offered_token(request: web.Request) -> str:
    """Only the page itself takes the token from its address, because a browser cannot add the header."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    return request.query.get("token", "").replace(" ", "+") if request.path == "/" else ""


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
