"""The `curve` law: the tool's position over one cycle, followed within a tolerance."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from feedctl.config.laws import CurveLaw
from feedctl.errors import InputError, RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.design import Design
from feedctl.motion.laws.curve_search import DEVIATION, CurveSearch
from feedctl.motion.laws.curve_target import Target, target_of
from feedctl.motion.laws.law import Law, Slower, round_down
from feedctl.motion.tables.playback import Playback

if TYPE_CHECKING:
    from feedctl.motion.result import Plan

_MOVING = 0.05  # of the peak feed


class Curve(Law[CurveLaw]):
    def design(self, playback: Playback) -> Design:
        playback.require_stops("a curve", self.place)
        self._require_reach()
        if design := self._search.design():
            return design
        raise RefusedError(f"{self.place}: {self._why_not()} {self._remedies()}")

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        rate = round_down(factor * self._target.cycle_hz)
        return Slower({"cycle_hz": rate}, round_down(factor * peak_feed_m_min), f"at a cycle_hz of {rate:g}")

    def describe(self, plan: "Plan") -> Iterable[str]:
        worst = self.facts(plan)["curve"]
        yield (
            f"As played, the tool is at most {worst['worst_deviation_mm']:.3g} mm from the curve, at master "
            f"{worst['master_deg']:.1f}°. The tolerance is {self.spec.tolerance_mm:g} mm."
        )

    def notes(self, plan: "Plan") -> Iterable[str]:
        yield from self._target.notes
        if reading := self.profile.reading:
            given_mm, x_mm = reading.columns[1].values, self._target_mm
            if max(min(given_mm) - x_mm.min(), x_mm.max() - max(given_mm)) > self.spec.tolerance_mm:
                yield (
                    f"The table runs from {min(given_mm):g} to {max(given_mm):g} mm, but the smooth curve "
                    f"through its points runs from {x_mm.min():.2f} to {x_mm.max():.2f} mm. Add points "
                    "near the ends of the stroke, or give the curve as segments."
                )
        feed = np.abs(plan.law.feed)
        if plan.machine.has_plc and feed[0] > _MOVING * feed.max():
            yield (
                f"At master 0° the tool is moving, at {1000 * plan.law.position[0]:.4g} mm. It parks "
                "there, and the STROKE output starts a stroke there. To park at an end of the stroke, start "
                "the curve at that end."
            )

    def facts(self, plan: "Plan") -> dict[str, Any]:
        played = plan.played
        at = np.abs(self._search.deviation_mm(played)).argmax()
        return {
            "curve": {
                "worst_deviation_mm": float(np.abs(self._search.deviation_mm(played))[at]),
                "master_deg": float(360 * (played.phase[at] * played.crank.cycles % 1)),
                "tolerance_mm": self.spec.tolerance_mm,
            }
        }

    @cached_property
    def _target(self) -> Target:
        return target_of(self.profile, self.spec)

    @cached_property
    def _search(self) -> CurveSearch:
        table = self.profile.table
        points = table.points if "points" in table.model_fields_set else None
        return CurveSearch(self.profile, self.model, self._target, self.spec.tolerance_mm, points)

    @cached_property
    def _target_mm(self) -> Array:
        return np.asarray(1000 * self._target.position(np.linspace(0, 1, 7201)))

    def _require_reach(self) -> None:
        x_mm, stroke_mm = self._target_mm, 1000 * self.model.mechanism.stroke_m
        if (beyond := max(-x_mm.min(), x_mm.max() - stroke_mm)) >= self.spec.tolerance_mm:
            remedy = "Shift or shorten the curve"
            if beyond < stroke_mm / 100:
                remedy += f", or raise tolerance_mm: the curve is {beyond:.3g} mm outside"
            read = f" {self.profile.reading.sentence}" if self.profile.reading else ""
            raise InputError(
                f"{self.place}: the curve runs from {x_mm.min():z.6g} to {x_mm.max():z.6g} mm, but the tool "
                f"can only go from 0 to {stroke_mm:.6g} mm. {remedy}.{read}"
            )
        if np.ptp(x_mm) <= 2 * self.spec.tolerance_mm:
            raise InputError(
                f"{self.place}: the curve moves the tool by {np.ptp(x_mm):.3g} mm, so a tool at rest "
                f"would be within {self.spec.tolerance_mm:g} mm of it. Check the curve's unit, or lower "
                "tolerance_mm."
            )

    def _why_not(self) -> str:
        search = self._search
        text = (
            f"no cam was found that follows the curve within {search.tolerance_mm:g} mm at "
            f"{search.target.cycle_hz:.6g} Hz and keeps the machine's limits."
        )
        binding = (
            [limit for limit in search.closest.binding if limit.name != DEVIATION] if search.closest else []
        )
        if not binding:
            return text
        return f"{text} It is limited by {' and '.join(f'{each.title} ({each.set_by})' for each in binding)}."

    def _remedies(self) -> str:
        search = self._search
        if points := search.more_points():
            return f"It passes with table.points: {points}."
        changes = []
        if tolerance_mm := search.wider_tolerance_mm():
            changes.append(f"with tolerance_mm: {tolerance_mm:g}")
        if rate_hz := search.lower_rate_hz():
            changes.append(f"with cycle_hz: {rate_hz:g}")
        if changes:
            return f"It passes {', or '.join(changes)}."
        return (
            "Neither a wider tolerance nor a lower rate was enough by itself. Change both, and check that "
            "the motor can hold the load at rest."
        )
