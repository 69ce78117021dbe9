"""The panel as one document, so that it needs no second request without a token."""

import base64
import hashlib
from importlib import resources

_SCRIPTS = ("link.js", "plot.js", "machine.js", "profiles.js", "history.js", "main.js")


def panel_page() -> tuple[str, str]:
    """The page, and a content security policy that allows its own style and script and nothing else."""
    folder = resources.files(__package__) / "panel"
    style = (folder / "panel.css").read_text("utf-8")
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    page = (folder / "index.html").read_text("utf-8")
    page = page.replace("<style>", f"<style>{style}").replace('"module">', f'"module">{script}')
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return page, policy


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
