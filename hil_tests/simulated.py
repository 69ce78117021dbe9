"""The bench checks on the simulator and a virtual clock."""

from dataclasses import dataclass
from functools import cache

from feedctl.commissioning.bench.at_speed import standard_profile
from feedctl.commissioning.bench.procedure import Selection
from feedctl.commissioning.bench.session import run_bench
from feedctl.control.axis import open_axis
from feedctl.devices.plc.listing import listing
from feedctl.motion.planner import plan
from feedctl.sim import virtual
from feedctl.sim.bench import Bench
from feedctl.sim.settings import Settings, changed
from tests.support import machine_with


class Agreeing:
    """A console that says yes to every stage, and keeps the questions."""

    def __init__(self):
        self.questions = []

    async def agrees(self, question):
        self.questions.append(question)
        return True

    def begin(self, report):
        pass

    def show(self, result):
        pass


@dataclass(frozen=True)
class Only(Selection):
    """Ignores the safe order, so it is for the simulator alone."""

    codes: tuple[str, ...] = ()

    def runs(self, stage):
        return any(code.startswith("S") for code in self.codes)

    def leaves_out(self, check):
        return None if check.code in self.codes else "Not chosen."


@cache
def example(playback):
    return machine_with(playback=playback)


_PLANS = {}


def standard_plan(machine):
    if machine.fingerprint not in _PLANS:
        _PLANS[machine.fingerprint] = plan(standard_profile(machine), machine)
    return _PLANS[machine.fingerprint]


def new_bench(machine, *settings, program=None):
    return Bench(
        machine, program or listing(machine.plc.model), changed(Settings(baud_timing=True), settings)
    )


async def checked(bench, selection, console=None):
    planned = standard_plan(bench.machine) if selection.runs("fast") else None
    async with open_axis(bench.machine, virtual.bench_opener(bench)) as axis:
        return await run_bench(axis, console or Agreeing(), selection, planned)


def report_of(bench, selection, console=None):
    return virtual.run(checked(bench, selection, console))
