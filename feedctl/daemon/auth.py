"""Who may use the HTTP server.

The token travels in a header, never in a cookie, so no other site can make a browser send it. Host and
Origin are checked as well: the first against a name that was pointed at this address, the second
against a page from anywhere else.
"""

import hmac
import os
import re
import secrets
from collections.abc import Collection
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

from feedctl.config.text import read_text
from feedctl.errors import InputError

_TOKEN = re.compile(r"[\w.~+/=-]{16,256}", re.ASCII)


def load_token(path: Path) -> str:
    """Made on first use, and kept, so that a panel's bookmark outlasts a restart."""
    try:
        if not path.exists() or path.stat().st_size == 0:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o640), "w") as file:
                print(secrets.token_urlsafe(24), file=file)
    except OSError as error:
        raise InputError(
            f"{path}: cannot keep the token there ({error.strerror}). Name another --token-file."
        ) from None
    token = read_text(path, 1024).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"{path}: a token is one word of 16 to 256 Latin letters, digits or . _ ~ + / = -. "
            "Delete the file to have one made."
        )
    return token


def admit(request: web.Request, token: str, host_names: Collection[str]) -> None:
    host = request.headers.get("Host", "").lower()
    own_address = request.get_extra_info("sockname", [""])[0]
    if _host_name(host) not in {"localhost", own_address, *host_names}:
        raise web.HTTPForbidden(
            text="The daemon does not go by that host name. Use its address, or give it --allow-host NAME."
        )
    origin = request.headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise web.HTTPForbidden(text="A page from another site may not use this machine.")
    if not hmac.compare_digest(_offered(request).encode(errors="replace"), token.encode()):
        raise web.HTTPUnauthorized(
            text="The token is missing or wrong. Open the panel as /?token=TOKEN, or send "
            "'Authorization: Bearer TOKEN'.",
            headers={"WWW-Authenticate": "Bearer"},
        )


def _offered(request: web.Request) -> str:
    """Only the page itself takes the token from its address, since a browser can send it no other way."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    return request.query.get("token", "").replace(" ", "+") if request.path == "/" else ""


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
