"""How feedctl processes find the one that holds a port.

Each held port has a lock file, which names the port, and a control socket beside it. They are in
/run/feedctl if that folder exists and may be written, so that a group of users can share a machine.
Otherwise they are in a folder that is private to the user.

The holder also listens on a stop socket. Its address depends on the port alone, so a stop finds it
from any user and any runtime folder.
"""

import contextlib
import fcntl
import os
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

from feedctl.config.port import gateway_address
from feedctl.errors import DeviceError

SHARED_FOLDER = Path("/run/feedctl")


def sockets_for(port: str) -> list[Path]:
    """The control sockets of this port, under any of its names. Some may be left from a crash."""
    found = []
    for folder in trusted_folders():
        for lock in folder.glob("*.lock"):
            with contextlib.suppress(OSError, ValueError):
                if _device(lock.read_text()) == _device(_full_name(port)):
                    found.append(lock.with_suffix(".sock"))
    return found


def stop_sockets_for(port: str) -> list[str]:
    """Addresses in Linux's abstract namespace: one for the name as given, one for the device behind it."""
    keys = _key(_full_name(port)), port_key(port)
    return [f"\0feedctl-stop-{key}" for key in dict.fromkeys(keys)]


def port_key(port: str) -> str:
    """The same for every name of one port."""
    return _key(_device(_full_name(port)))


@contextlib.contextmanager
def claim(port: str) -> Iterator[Path | None]:
    """The path for this port's control socket, or None if another process has claimed the port."""
    name = _full_name(port)
    try:
        lock = own_folder() / f"{_key(name)}.lock"
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o664)
    except OSError as error:
        raise DeviceError(
            f"{error.filename}: cannot keep the control socket there ({error.strerror}). "
            "Set FEEDCTL_RUNTIME_DIR to a folder of your own."
        ) from None
    try:
        with contextlib.suppress(PermissionError):
            os.fchmod(descriptor, 0o664)  # another member of the group may be the next holder
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            yield None
        else:
            os.write(descriptor, os.fsencode(name))
            yield lock.with_suffix(".sock")
    finally:
        os.close(descriptor)


def trusted_folders() -> list[Path]:
    return list(filter(_trusted, _folders()))


def own_folder() -> Path:
    *preferred, last = _folders()
    for folder in preferred:
        if os.access(folder, os.W_OK):
            return folder
    last.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _trusted(last):
        raise PermissionError(0, "it belongs to someone else", str(last))
    return last


def _folders() -> list[Path]:
    if chosen := os.environ.get("FEEDCTL_RUNTIME_DIR"):
        return [Path(chosen)]
    return [SHARED_FOLDER, _private_folder()]


def _private_folder() -> Path:
    # Not $XDG_RUNTIME_DIR or $TMPDIR: they can differ from one terminal to the next.
    return Path(f"/tmp/feedctl-{os.getuid()}")


def _trusted(folder: Path) -> bool:
    """Another user could have made the private folder first."""
    try:
        found = folder.lstat()
    except OSError:
        return False
    return folder != _private_folder() or (stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid())


def _full_name(port: str) -> str:
    address = gateway_address(port)
    return f"tcp://{address[0]}:{address[1]}" if address else str(Path(port).absolute())


def _device(name: str) -> str:
    return name if name.startswith("tcp://") else os.path.realpath(name)


def _key(name: str) -> str:
    return f"{zlib.crc32(os.fsencode(name)):08x}"
