"""A pseudo-terminal that stands in for the USB adapter."""

import asyncio
import contextlib
import fcntl
import os
import re
import termios
import tty
from collections.abc import Iterator
from pathlib import Path

from feedctl.errors import InputError
from feedctl.sim.bench import Bench
from feedctl.sim.wire.serial_settings import SerialSettings

_BAUDS = {getattr(termios, name): int(name[1:]) for name in dir(termios) if re.fullmatch(r"B\d+", name)}
_HOST_POLL_S = 0.002


@contextlib.contextmanager
def claim(link: Path) -> Iterator[None]:
    """Make sure that `link` is ours: free, or left behind by a simulator that was killed."""
    with contextlib.ExitStack() as stack:
        try:
            if os.path.lexists(link) and not _leads_to_pty(link):
                raise InputError(f"{link} exists and is not a simulator's link. Choose another --link.")
            lock_path = link.with_name(f".{link.name}.lock")
            lock = os.open(lock_path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o644)
            stack.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            stack.callback(lock_path.unlink, missing_ok=True)
            link.unlink(missing_ok=True)
        except BlockingIOError:
            raise InputError(
                f"A simulator is already running at {link}. Stop it, or choose another --link."
            ) from None
        except OSError as error:
            raise InputError(
                f"{link}: cannot make the link ({error.strerror}). Choose another --link."
            ) from None
        yield


def _leads_to_pty(link: Path) -> bool:
    return link.is_symlink() and re.fullmatch(r"/dev/(pts/|ttys)\d+", str(link.readlink())) is not None


class PtyAdapter:
    """Plugged in when made. Hosts may open and close it as they please."""

    def __init__(self, bench: Bench, link: Path) -> None:
        self.open = True
        self._bench, self._link, self._loop = bench, link, asyncio.get_running_loop()
        self._master, slave = os.openpty()
        self._name = os.ttyname(slave)
        tty.setraw(slave)
        attributes = termios.tcgetattr(slave)
        attributes[4] = attributes[5] = getattr(termios, f"B{bench.line.baud}")
        termios.tcsetattr(slave, termios.TCSANOW, attributes)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._host_present = False
        self._read()
        bench.wire.hosts.append(self)
        link.symlink_to(self._name)

    def receive(self, data: bytes) -> None:
        if self._host_present:
            with contextlib.suppress(OSError):  # a host that does not read loses bytes, as on a real port
                os.write(self._master, data)

    def unplugged(self) -> None:
        if not self.open:
            return
        self.open = False
        self._loop.remove_reader(self._master)
        os.close(self._master)
        if self._link.is_symlink() and self._link.readlink() == Path(self._name):
            self._link.unlink()

    def _read(self) -> None:
        if not self.open:
            return
        try:
            data = os.read(self._master, 4096)
        except BlockingIOError:
            data = b""
        except OSError:  # nobody has the port open, and no event will say when somebody has
            self._host_left()
            self._loop.call_later(_HOST_POLL_S, self._read)
            return
        if not self._host_present:
            self._host_present = True
            self._loop.add_reader(self._master, self._read)
        if data:
            self._bench.send(data, SerialSettings(_BAUDS.get(termios.tcgetattr(self._master)[5], 0), None))

    def _host_left(self) -> None:
        """What it did not read must not reach the next host."""
        if self._host_present:
            self._host_present = False
            self._loop.remove_reader(self._master)
            with contextlib.suppress(OSError, termios.error):
                slave = os.open(self._name, os.O_RDWR | os.O_NOCTTY)
                termios.tcflush(slave, termios.TCIFLUSH)
                os.close(slave)
