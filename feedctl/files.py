"""Writing files whole or not at all, and finding the shipped examples."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from feedctl.errors import InputError


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that no reader and no crash meets half a file."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device cannot be replaced
            return
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another place.") from None


def protect_inputs(result: Path, inputs: Iterable[Path]) -> None:
    """A slip of the shell's completion must not cost the file that a result was made from."""
    if os.path.realpath(result) in map(os.path.realpath, inputs):
        raise InputError(f"{result}: the result would replace its own input. Choose another name.")


def shipped_folder(name: str) -> Path:
    """`profiles` or `systemd`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def examples_folder() -> Path:
    return shipped_folder("profiles")
