"""Pulse playback: the PLC plays the speed table, and the drive follows its pulses."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.motion.check import Check, check, usage
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.design import Design, Tables
from feedctl.motion.figures import NOTABLE_FEED_ERROR
from feedctl.motion.limits import Limit, drivetrain_limits
from feedctl.motion.tables.speed_table import speed_table, within_feed_caps
from feedctl.recipe import MAX_SPEED_POINTS

if TYPE_CHECKING:
    from feedctl.motion.result import Plan, Retry

_PLC_SCAN_S = 0.001


class PulsePlayback:
    def __init__(self, profile: Profile, model: MachineModel) -> None:
        self._profile, self._model = profile, model
        # The PLC's 32-bit product of phase and points has room for any allowed pulses_per_rev.
        if profile.table.points > MAX_SPEED_POINTS:
            raise RefusedError(
                f"{profile.source.where('table', 'points')}: table.points is {profile.table.points}, but the "
                f"PLC's memory holds 1 to {MAX_SPEED_POINTS}. 60 suits most machines."
            )

    def limits(self) -> list[Limit]:
        model = self._model
        return drivetrain_limits(model, lambda curves: abs(curves.crank.omega) * model.pulses_per_rad, "peak")

    def require_stops(self, request: str, place: str) -> None:
        raise RefusedError(
            f"{place}: {request} needs cam playback. The speed table of pulse playback only turns the crank "
            "forward from the outer dead centre. It cannot stop or reverse the crank. Use a cam: set "
            "`playback: cam` in the machine file, if the drive has the E-Cam."
        )

    def fastest_cam(self, limits: Sequence[Limit], law: Curves, stand_ins: Sequence[Limit] = ()) -> None:
        return None

    def play(self, design: Design) -> Tables:
        model, law, place = self._model, design.law, self._profile.source.where("law")
        table = speed_table(model, law.crank, self._profile.table.points)
        if not table.rows:
            self.require_stops("this motion", place)
        table.require_playable(place)
        if design.optimised:
            table = within_feed_caps(table, model, design.limits)
            table.require_playable(place)
        steps = model.curves(table.as_steps())
        on_law = (check(limit, law, "table" if design.is_table else "law") for limit in design.limits)
        forward_hz, return_hz = (
            tuple(row.frequency_hz for row in rows) for rows in (table.forward, table.back)
        )
        return Tables(
            played=steps,
            command=steps,
            ramped=law,
            speed_table=table,
            cam=None,
            checks=tuple(_with_rows(found, steps) for found in on_law),
            rates_hz=(forward_hz, return_hz),
            running_hz=steps.cycle_hz if table.slowed_rows else law.cycle_hz,
            reversal_pulses=(sum(row.pulses for row in table.forward), model.cycle_pulses(1)),
        )

    def resized(self, plan: "Plan", retry: "Retry") -> "Plan":
        return plan

    def notes(self, plan: "Plan", retry: "Retry") -> Iterator[str]:
        shortest_s = min(row.pulses / row.frequency_hz for row in plan.speed_table.rows)
        if shortest_s < _PLC_SCAN_S and plan.machine.has_plc:
            yield (
                f"The shortest row lasts {1000 * shortest_s:.2g} ms. The PLC reads the table about once "
                "a millisecond, so it will skip rows. Use fewer table.points, or `playback: cam`."
            )
        if slowed := plan.speed_table.slowed_rows:
            yield (
                f"To hold the feed, {slowed} of the rows run slower than the law, so the table makes "
                f"{plan.running_hz:.4g} Hz and not {plan.cycle_hz:.4g}. The steps next to them are not "
                "checked for shock. Use more table.points, or `playback: cam`."
            )
        for limit in (found.limit for found in plan.checks if found.limit.kind == "feed" and found.passed):
            over = usage(limit, plan.played)[0] - 1
            if over > NOTABLE_FEED_ERROR:
                yield (
                    f"Played as steps, the table misses the {limit.title} of {limit.allowed:g} m/min by "
                    f"{100 * over:.1f} %. `playback: cam` follows the law more closely."
                )


def _with_rows(on_law: Check, steps: Curves) -> Check:
    """Steps have a feed and a position and no more. They count only once they are beyond their tolerance."""
    if on_law.limit.kind not in ("feed", "position") or not on_law.passed:
        return on_law
    on_rows = check(on_law.limit, steps, "rows")
    return on_law if on_rows.passed else on_rows
