"""The gear ratio that suits a profile best. Each ratio is planned in full, as `feedctl plan` would."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from feedctl.config.drivetrain import Motor
from feedctl.config.laws import OptimalLaw
from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.motion.planner import Plan, bare_plan
from feedctl.sizing.ratio_search import search_ratio

JSON_FORMAT = 1
_AT_LIMIT = 0.985

Goal = Literal["cycle_hz", "rms_torque_nm"]


@dataclass(frozen=True)
class Trial:
    """One ratio, planned. The figures are None if the planner found no table at all."""

    gear_ratio: float
    verdict: str
    cycle_hz: float | None = None
    rms_torque_nm: float | None = None
    rms_torque_share: float | None = None  # of what the motor allows
    peak_torque_nm: float | None = None
    peak_motor_rpm: float | None = None
    binding_limits: tuple[str, ...] = ()
    exceeded_limits: tuple[str, ...] = ()
    limits: str = ""  # both, in words; or why there is no table
    worst_hard_share: float | None = None

    def rank(self, goal: Goal) -> tuple[int, float]:
        """Lower is better. A refused ratio ranks by how far it misses, which leads the search on."""
        if self.worst_hard_share is None or self.cycle_hz is None or self.rms_torque_nm is None:
            return 2, 1
        if self.verdict == "refused":
            return 1, self.worst_hard_share
        return 0, 1 / self.cycle_hz if goal == "cycle_hz" else self.rms_torque_nm


@dataclass(frozen=True)
class MotorSweep:
    motor: str
    best: Trial  # refused, if every ratio is
    ratios: tuple[Trial, ...]  # the stock ratios around the best, and the machine's own
    tried: tuple[Trial, ...]

    def to_json(self) -> dict[str, Any]:
        return {"motor": self.motor, "best": asdict(self.best), "ratios": list(map(asdict, self.ratios))}


@dataclass(frozen=True)
class GearSizing:
    profile: Profile
    machine: Machine
    goal: Goal
    motors: tuple[MotorSweep, ...]  # the machine's own first

    @property
    def winner(self) -> MotorSweep:
        """Motors of different sizes are compared by the share of their rating that they need."""

        def rank(sweep: MotorSweep) -> tuple[int, float]:
            kind, cost = sweep.best.rank(self.goal)
            by_share = kind == 0 and self.goal == "rms_torque_nm"
            return kind, (sweep.best.rms_torque_share or 0) if by_share else cost

        return min(self.motors, key=rank)

    @property
    def passed(self) -> bool:
        return self.winner.best.verdict != "refused"

    def to_json(self) -> dict[str, Any]:
        return {
            "format": JSON_FORMAT,
            "name": self.profile.name,
            "machine": self.machine.name,
            "goal": self.goal,
            **self.winner.to_json(),
            "motors": [sweep.to_json() for sweep in self.motors],
        }


def size_gear(
    profile: Profile,
    machine: Machine,
    other_motors: Sequence[tuple[str, Motor]] = (),
    progress: Callable[[str, float], None] = lambda motor, ratio: None,
) -> GearSizing:
    """The highest cycle rate where the planner chooses the rate; else the least RMS torque."""
    rate_is_free = isinstance(profile.law, OptimalLaw) and profile.law.cycle_hz is None
    goal: Goal = "cycle_hz" if rate_is_free else "rms_torque_nm"

    def sweep(name: str, motor: Motor) -> MotorSweep:
        trials: dict[float, Trial] = {}

        def rank(ratio: float) -> tuple[int, float]:
            progress(name, ratio)
            gear = machine.transmission.model_copy(update={"gear_ratio": ratio})
            geared = machine.model_copy(update={"motor": motor, "transmission": gear})
            try:
                trials[ratio] = _trial(bare_plan(profile, geared))
            except RefusedError as refusal:
                trials[ratio] = Trial(ratio, "refused", limits=str(refusal))
            return trials[ratio].rank(goal)

        best, listed = search_ratio(rank, machine.transmission.gear_ratio)
        tried = tuple(trials[ratio] for ratio in sorted(trials))
        return MotorSweep(name, trials[best], tuple(trials[ratio] for ratio in listed), tried)

    motors = [(f"the motor of {machine.name}", machine.motor), *other_motors]
    return GearSizing(profile, machine, goal, tuple(sweep(*motor) for motor in motors))


def _trial(plan: Plan) -> Trial:
    exceeded = [check.limit for check in plan.violations]
    reached = plan.binding or [check.limit for check in plan.checks if check.share > _AT_LIMIT]
    binding = [limit for limit in reached if limit not in exceeded]
    shares = {check.limit.name: check.share for check in plan.checks}
    worst = max(check.share for check in plan.checks if check.limit.kind == "hard")
    words = [f"{limit.title} exceeded" for limit in exceeded] + [limit.title for limit in binding]
    return Trial(
        gear_ratio=plan.machine.transmission.gear_ratio,
        verdict=plan.verdict,
        cycle_hz=plan.cycle_hz,
        rms_torque_nm=plan.figures.rms_torque_nm,
        rms_torque_share=_finite(shares["rms_torque_nm"]),
        peak_torque_nm=plan.figures.peak_torque_nm,
        peak_motor_rpm=plan.figures.peak_motor_rpm,
        binding_limits=tuple(limit.name for limit in binding),
        exceeded_limits=tuple(limit.name for limit in exceeded),
        limits=", ".join(words),
        worst_hard_share=_finite(worst),
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
