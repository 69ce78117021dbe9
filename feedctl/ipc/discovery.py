"""How feedctl processes find the one that holds a port.

Each held port has a lock file, which names the port, and a socket beside it. They lie in
/run/feedctl where that exists and may be written, so that a group of users can share a machine,
and otherwise in a folder private to the user.
"""

import contextlib
import fcntl
import os
import stat
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from feedctl.config.port import gateway_address
from feedctl.errors import DeviceError

SHARED_FOLDER = Path("/run/feedctl")


def sockets_for(port: str) -> list[Path]:
    """The sockets that serve this port under any of its names. Some may be left from a crash."""
    found = []
    for folder in _folders():
        for lock in folder.glob("*.lock") if _trusted(folder) else ():
            with contextlib.suppress(OSError, ValueError):
                if _identity(lock.read_text()) == _identity(_full_name(port)):
                    found.append(lock.with_suffix(".sock"))
    return found


@contextlib.contextmanager
def claim(port: str) -> Iterator[Path | None]:
    """The path at which to serve this port, or None if another process has claimed it."""
    name = _full_name(port)
    try:
        lock = _own_folder() / f"{zlib.crc32(os.fsencode(name)):08x}.lock"
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o664)
    except OSError as error:
        raise DeviceError(
            f"{error.filename}: cannot keep the control socket there ({error.strerror}). "
            "Set FEEDCTL_RUNTIME_DIR to a folder of your own."
        ) from None
    try:
        with contextlib.suppress(PermissionError):
            os.fchmod(descriptor, 0o664)  # whatever the umask, the group may be the next holder
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            yield None
        else:
            os.write(descriptor, os.fsencode(name))
            yield lock.with_suffix(".sock")
    finally:
        os.close(descriptor)


def note_stop(port: str) -> None:
    """For a start that is still waiting for the port, and so would hear of no stop."""
    with contextlib.suppress(OSError):
        mark = _own_folder() / _stop_mark(port)
        mark.unlink(missing_ok=True)  # it may be another user's
        mark.touch()


def stopped_since(port: str, moment: float) -> bool:
    for folder in filter(_trusted, _folders()):
        with contextlib.suppress(OSError):
            if moment <= (folder / _stop_mark(port)).stat().st_mtime <= time.time():
                return True
    return False


def _stop_mark(port: str) -> str:
    return f"{zlib.crc32(os.fsencode(_identity(_full_name(port)))):08x}.stop"


def _folders() -> list[Path]:
    if chosen := os.environ.get("FEEDCTL_RUNTIME_DIR"):
        return [Path(chosen)]
    return [SHARED_FOLDER, _private_folder()]


def _private_folder() -> Path:
    # Not $XDG_RUNTIME_DIR or $TMPDIR: they differ between terminals, and `stop` must work from any.
    return Path(f"/tmp/feedctl-{os.getuid()}")


def _trusted(folder: Path) -> bool:
    """Anyone could have made the private folder before us."""
    try:
        found = folder.lstat()
    except OSError:
        return False
    return folder != _private_folder() or (stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid())


def _own_folder() -> Path:
    *preferred, last = _folders()
    for folder in preferred:
        if os.access(folder, os.W_OK):
            return folder
    last.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _trusted(last):
        raise PermissionError(0, "it belongs to someone else", str(last))
    return last


def _full_name(port: str) -> str:
    address = gateway_address(port)
    return f"tcp://{address[0]}:{address[1]}" if address else str(Path(port).absolute())


def _identity(name: str) -> str:
    return name if name.startswith("tcp://") else os.path.realpath(name)
