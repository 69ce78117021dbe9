"""Examines a machine. Only reads."""

import contextlib
from collections.abc import Callable, Iterator

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.link import Link
from feedctl.bus.ports import port_opener
from feedctl.commissioning import drive_checks, plc_checks
from feedctl.commissioning.findings import Diagnosis, Finding
from feedctl.commissioning.probe import Kind
from feedctl.commissioning.search import Openers, search
from feedctl.config.machine import Machine
from feedctl.devices.drive import settings
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc.registers import PROGRAM_VERSION
from feedctl.errors import RefusedError
from feedctl.ipc import discovery


@contextlib.contextmanager
def alone_on(port: str) -> Iterator[None]:
    """Searching changes the port's baud rate, so it cannot go through a daemon."""
    with discovery.claim(port) as claimed:
        if claimed is None:
            raise RefusedError(
                f"Another feedctl holds {port}, and this needs the port to itself. "
                "Stop the machine, and the daemon if one runs."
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
    findings = plc_checks.place_findings(machine, places.get("PLC"))
    models: dict[Kind, str] = {}
    x2 = None
    if (place := places.get("PLC")) and place.modbus:
        with _noting_failure("PLC", findings):
            async with Link(place.link, openers(place.link)) as link:
                plc = PlcDriver(link, place.machine_for(machine))
                identity = await plc.identify()
                findings += [finding async for finding in plc_checks.examine(machine, link, plc, identity)]
                if identity.in_run and await plc.program_version() == PROGRAM_VERSION:
                    x2 = (await plc.status()).servo_ready
                models["PLC"] = f"FBs-{identity.cpu}"
    if place := places.get("drive"):
        with _noting_failure("drive", findings):
            async with Link(place.link, openers(place.link)) as link:
                drive = DriveDriver(link, place.machine_for(machine))
                findings += [finding async for finding in drive_checks.examine(machine, place, drive, x2)]
                models["drive"] = f"ASDA-A2, firmware {await drive.read_one(settings.FIRMWARE) / 1000:.3f}"
    else:
        findings.append(drive_checks.missing(machine))
    return Diagnosis(places, models, findings)


@contextlib.contextmanager
def _noting_failure(kind: Kind, findings: list[Finding]) -> Iterator[None]:
    """One device's trouble must not hide the other's."""
    try:
        yield
    except NoReplyError:
        step = "Check the RS-485 pair, its termination and ground. `--verbose` shows the frames."
        findings.append(Finding(kind, "Link", "it answered, then stopped answering", "steady replies", step))
    except RejectedError as error:
        step = "Check that it is the model that feedctl expects. `--verbose` shows the frames."
        findings.append(
            Finding(kind, "Link", f"a read was refused ({error.code:#04x})", "none refused", step)
        )
