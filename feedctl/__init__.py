"""Plan, check and run feed laws on crank-driven machines.

The names in `__all__` are the public API (docs/reference/python.md). They load on first use, so that a
command that needs no planner does not wait for one.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from feedctl.config.machine import Machine, load_machine
    from feedctl.config.profile import Profile, load_profile
    from feedctl.control.controller import Controller
    from feedctl.control.status import Status
    from feedctl.errors import DeviceError, FeedctlError, InputError, RefusedError
    from feedctl.ipc.access import connect
    from feedctl.motion.planner import Plan, plan
    from feedctl.report.export import export

__all__ = [
    "Controller",
    "DeviceError",
    "FeedctlError",
    "InputError",
    "Machine",
    "Plan",
    "Profile",
    "RefusedError",
    "Status",
    "connect",
    "export",
    "load_machine",
    "load_profile",
    "plan",
]

_HOMES = {
    "config.machine": ("Machine", "load_machine"),
    "config.profile": ("Profile", "load_profile"),
    "ipc.access": ("connect",),
    "control.controller": ("Controller",),
    "control.status": ("Status",),
    "errors": ("DeviceError", "FeedctlError", "InputError", "RefusedError"),
    "motion.planner": ("Plan", "plan"),
    "report.export": ("export",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
