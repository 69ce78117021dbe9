"""Examines a machine. Only reads."""

import contextlib
from collections.abc import Callable, Iterator

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.link import Link
from feedctl.bus.measure import needed_gap_ms
from feedctl.bus.ports import port_opener
from feedctl.commissioning.findings import Diagnosis
from feedctl.commissioning.probe import Openers
from feedctl.commissioning.search import search
from feedctl.config.machine import Machine
from feedctl.devices.service_factory import services_for
from feedctl.devices.service_protocol import Examination, Finding, Kind
from feedctl.errors import RefusedError
from feedctl.ipc import discovery


@contextlib.contextmanager
def alone_on(port: str) -> Iterator[None]:
    """Searching changes the port's baud rate, so it cannot go through a daemon."""
    with discovery.claim(port) as claimed:
        if claimed is None:
            raise RefusedError(
                f"Another feedctl holds {port}, and this command cannot share the port. "
                "Stop the machine. If a daemon is running, stop that too."
            )
        yield


async def diagnose(
    machine: Machine,
    openers: Openers = port_opener,
    *,
    thorough: bool = False,
    tell: Callable[[str], None] = lambda text: None,
) -> Diagnosis:
    places = await search(machine, openers, thorough=thorough, tell=tell)
    examination = Examination()
    gaps_ms: dict[Kind, int] = {}
    for device in services_for(machine):
        place = places.get(device.kind)
        if place is None or not place.modbus:
            examination.findings.append(device.unreachable(place))
            continue
        with _noting_failure(device.kind, examination.findings):
            async with Link(place.link, openers(place.link)) as link:
                gaps_ms[device.kind] = await needed_gap_ms(link, device.station_at(place))
                await device.examine(link, place, examination)
    findings = [*examination.findings, *_gap_findings(machine, gaps_ms)]
    return Diagnosis(places, examination.models, findings, max(gaps_ms.values(), default=None))


def _gap_findings(machine: Machine, gaps_ms: dict[Kind, int]) -> Iterator[Finding]:
    for kind, gap_ms in gaps_ms.items():
        if gap_ms > machine.link.gap_ms:
            yield Finding(
                kind,
                "Silence before a request (link.gap_ms)",
                f"{machine.link.gap_ms:g} ms in the machine file",
                f"at least {gap_ms} ms",
                f"Set link.gap_ms to {max(gaps_ms.values())} in the machine file. Otherwise each command "
                "loses time until it has found that gap by itself.",
            )


@contextlib.contextmanager
def _noting_failure(kind: Kind, findings: list[Finding]) -> Iterator[None]:
    """A problem with one device must not hide the problems of the other."""
    try:
        yield
    except NoReplyError:
        step = "Check the RS-485 pair, its termination and its ground. `--verbose` shows the frames."
        findings.append(Finding(kind, "Link", "it answered, then stopped answering", "steady replies", step))
    except RejectedError as error:
        step = "Check that it is the model that feedctl expects. `--verbose` shows the frames."
        found = f"a read was refused (Modbus exception {error.exception_code:#04x})"
        findings.append(Finding(kind, "Link", found, "no refusal", step))
