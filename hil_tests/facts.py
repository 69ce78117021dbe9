"""Turns a check of one device fact into a test that runs on the simulator or on a real bench."""

import asyncio

import pytest

from feedctl.errors import DeviceError, FeedctlError
from feedctl.sim import virtual
from hil_tests.stand import real_stand, simulated_stand
from tests.support import machine_with

_TROUBLE = pytest.StashKey()


def fact(
    code,
    statement,
    *,
    contrary=(),
    shortcut=None,
    moves=False,
    attended=False,
    long=False,
    playback=None,
    drive=None,
    slower=1,
):
    """The check is given a Stand, and returns what it measured.

    `contrary` lists simulator settings under each of which the check must fail, and `shortcut` is one
    that spares the simulator a `long` wait. `drive` overrides keys of the machine file's `drive:` block,
    and `slower` divides its homing speed.
    """

    def as_test(check):
        @pytest.mark.parametrize(
            "setting",
            [
                pytest.param(None, id="holds"),
                *(pytest.param(each, marks=pytest.mark.contrary) for each in contrary),
            ],
        )
        def test(setting, real_machine, request, record_property):
            machine = real_machine or machine_with(playback=playback or "pulse")
            homing = machine.homing.model_copy(update={"crank_rpm": machine.homing.crank_rpm / slower})
            machine = machine.model_copy(
                update={"drive": machine.drive.model_copy(update=drive), "homing": homing}
            )
            config = request.config
            if setting:
                with pytest.raises((AssertionError, DeviceError)):
                    virtual.run(_run(check, simulated_stand(machine, config, shortcut, setting)))
                return
            record_property("fact", f"{code} {statement}")
            if real_machine and (reason := _why_not(config, machine, moves, attended, long, playback)):
                record_property("seen", reason)
                pytest.skip(reason)
            if real_machine:
                run, stand = asyncio.run, real_stand(machine, config)
            else:
                run, stand = virtual.run, simulated_stand(machine, config, shortcut)
            try:
                record_property("seen", run(_run(check, stand)))
            except BaseException as error:
                record_property("seen", str(error).partition("\n")[0])
                if not isinstance(error, pytest.skip.Exception):
                    config.stash[_TROUBLE] = code
                if isinstance(error, FeedctlError):
                    raise pytest.fail.Exception(str(error), pytrace=False) from None
                raise

        return test

    return as_test


async def _run(check, stand):
    async with stand as opened:
        return await check(opened)


def _why_not(config, machine, moves, attended, long, playback):
    if playback not in (None, machine.playback):
        return f"only for playback: {playback}"
    if moves and not config.getoption("--allow-motion"):
        return "needs --allow-motion"
    if moves and _TROUBLE in config.stash:
        return (
            f"nothing moves after {config.stash[_TROUBLE]} has failed; to go on without it, give --deselect"
        )
    if attended and not config.getoption("--attended"):
        return "needs --attended"
    if long and not config.getoption("--long"):
        return "needs --long"
    return None
