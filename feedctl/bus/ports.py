"""Opens a serial port or a gateway, and says why when it cannot."""

import asyncio
import errno
import os
import socket
import struct
import termios
from functools import partial

import serial

from feedctl.bus.channel import Opener
from feedctl.bus.errors import PortError
from feedctl.config.link import LinkSpec
from feedctl.config.port import gateway_address

_CONNECT_TIMEOUT_S = 1.0
_MISSING = "no such port. Plug the adapter in, or correct link.port (`ls /dev/serial/by-id` lists adapters)"
_HELD = "another program holds the port. Close it (`fuser {port}` names it)"
_REMEDIES = {
    **dict.fromkeys((errno.ENOENT, errno.ENXIO, errno.ENODEV), _MISSING),
    **dict.fromkeys((errno.EAGAIN, errno.EBUSY), _HELD),
    errno.EACCES: "no permission. Join its group (`sudo usermod -aG dialout $USER`) and log in again",
}


def port_opener(spec: LinkSpec) -> Opener:
    if address := gateway_address(spec.port):
        return partial(_open_gateway, *address)
    return partial(_open_serial, spec)


async def _open_gateway(host: str, port: int, protocol: asyncio.Protocol) -> asyncio.WriteTransport:
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT_S):
            transport, _ = await asyncio.get_running_loop().create_connection(lambda: protocol, host, port)
    except (OSError, UnicodeError) as error:
        raise PortError(
            f"{host}:{port}: cannot reach the gateway ({str(error) or 'no answer'}). "
            "Check its address, and that it is a TCP server in transparent mode."
        ) from None
    # By default the kernel goes on sending after a close, and an old command could arrive minutes later.
    discard_on_close = struct.pack("ii", 1, 0)
    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, discard_on_close)
    return transport


async def _open_serial(spec: LinkSpec, protocol: asyncio.Protocol) -> asyncio.WriteTransport:
    parity = spec.framing[1]
    unsupported = PortError(
        f"{spec.port} does not support {spec.framing} at {spec.baud} baud. "
        "Set link.framing and both devices to 8N2, or use another adapter."
    )
    try:
        port = serial.Serial(
            spec.port, spec.baud, parity=parity, stopbits=int(spec.framing[2]), timeout=0, exclusive=True
        )
    except termios.error:
        raise unsupported from None
    except (OSError, ValueError) as error:
        remedy = _REMEDIES.get(getattr(error, "errno", None) or 0, "not a serial port. Correct link.port")
        raise PortError(f"{spec.port}: {remedy.format(port=spec.port)}.") from None
    # Some ports drop the parity without complaint.
    if parity != "N" and not termios.tcgetattr(port.fileno())[2] & termios.PARENB:
        port.close()
        raise unsupported
    return _SerialTransport(port, protocol)


class _SerialTransport(asyncio.WriteTransport):
    def __init__(self, port: serial.Serial, protocol: asyncio.Protocol) -> None:
        super().__init__()
        self._port = port
        self._protocol = protocol
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(port.fileno(), self._read)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        try:
            os.write(self._port.fileno(), data)  # a frame always fits the kernel's buffer
        except OSError as error:
            self._lose(error)

    def close(self) -> None:
        if self._port.is_open:
            self._loop.remove_reader(self._port.fileno())
            self._port.close()

    def abort(self) -> None:
        self.close()

    def _read(self) -> None:
        try:
            self._protocol.data_received(self._port.read(4096))
        except OSError as error:
            self._lose(error)

    def _lose(self, error: OSError) -> None:
        self.close()  # frees the lock, so that the port can be opened again
        self._protocol.connection_lost(error)
