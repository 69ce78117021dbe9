"""The panel as one document, so that it needs no second request without a token."""

import base64
import hashlib
import json
from importlib import resources
from typing import Any

_SCRIPTS = (
    *("dom.js", "language.js", "messages.js", "link.js", "plot.js"),
    *("headline.js", "keys.js", "run.js", "profiles.js", "history.js", "main.js"),
)
LANGUAGES = ("en", "ru")


def panel_page() -> tuple[str, str]:
    """The page, and a content security policy that allows its own style and script and nothing else."""
    folder = resources.files(__package__) / "panel"
    style = (folder / "panel.css").read_text("utf-8")
    catalogues = json.dumps({each: catalogue(each) for each in LANGUAGES}, ensure_ascii=False)
    sources = [(folder / name).read_text("utf-8") for name in _SCRIPTS]
    script = "\n".join([f"const CATALOGUES = {catalogues};", *sources])
    page = (folder / "index.html").read_text("utf-8")
    page = page.replace("<style>", f"<style>{style}").replace('"module">', f'"module">{script}')
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return page, policy


def catalogue(language: str) -> Any:
    """The panel's texts in one language."""
    return json.loads((resources.files(__package__) / "panel" / f"{language}.json").read_text("utf-8"))


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
