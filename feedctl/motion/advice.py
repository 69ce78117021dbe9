"""What is worth saying about a plan, although it forbids nothing."""

import math
from collections.abc import Iterator

import numpy as np

from feedctl.mechanics.load import force_corners_m
from feedctl.motion.braking import BUILT_IN_RESISTOR_W, TYPICAL_CAPACITOR_J
from feedctl.motion.figures import NOTABLE_FEED_ERROR
from feedctl.motion.limits import torque_available
from feedctl.motion.ramp import LONGEST_RAMP_S, ramp_needed_s, stall_torque_nm
from feedctl.motion.result import Plan, Retry
from feedctl.recipe import FLAG_MARGIN_DEG

_USUAL_RATED_SPEED = 2 / 3  # of a servo motor's top speed
_NEAR_TOP_SPEED = 0.99


def advise(plan: Plan, retry: Retry) -> tuple[str, ...]:
    return (
        *plan.playback.notes(plan, retry),
        *plan.feed_law.notes(plan),
        *advise_on_load(plan),
        *(note for topic in (_on_ramp, _on_slip, _on_gains, _on_pocket) for note in topic(plan)),
    )


def advise_on_load(plan: Plan) -> tuple[str, ...]:
    """What holds whichever controller plays the motion."""
    topics = _on_stalling, _on_parking, _on_power, _on_braking, _on_force
    return tuple(note for topic in topics for note in topic(plan))


def _on_stalling(plan: Plan) -> Iterator[str]:
    if needed := stall_torque_nm(plan.law):
        available = float(torque_available(plan.machine.motor, np.zeros(1))[0])
        yield (
            f"At creep speed the load needs {needed:.3g} N·m and the motor has {available:.3g} N·m. So it "
            "cannot start, park or home under load. The verdict holds at full speed only."
        )


def _on_ramp(plan: Plan) -> Iterator[str]:
    if not plan.machine.has_plc or stall_torque_nm(plan.law):
        return
    if (ramp_s := ramp_needed_s(plan.tables.ramped)) > LONGEST_RAMP_S:
        yield (
            f"Starting within the motor's peak torque would take {ramp_s:.0f} s, and the longest ramp is "
            f"{LONGEST_RAMP_S:g} s. The drive may lag near the end of a start."
        )


def _on_slip(plan: Plan) -> Iterator[str]:
    crank = plan.law.crank
    lowest, highest = np.degrees([crank.phi.min(), crank.phi.max()])
    last_flag = (highest - FLAG_MARGIN_DEG) // 360 * 360
    if plan.machine.has_plc and crank.swings and last_flag <= lowest + FLAG_MARGIN_DEG:
        yield (
            "This swing does not go far enough beyond the home flag, "
            "so a slipped coupling will not be noticed. "
            "After a crash, run `feedctl servo-off` and then `feedctl home`."
        )


def _on_parking(plan: Plan) -> Iterator[str]:
    """Away from a dead centre, only the motor holds the weights."""
    geometry, machine = plan.law.geometry, plan.machine
    weight_nm, lever_m = abs(float(geometry.gravity.torque[0])), abs(float(geometry.travel.d1[0]))
    if lever_m < plan.mechanism.stroke_m / 100 or weight_nm <= machine.load.friction_n * lever_m + 1e-9:
        return
    holding_nm, rated_nm = weight_nm / machine.transmission.gear_ratio, machine.motor.rated_torque_nm
    too_much = f" That is over its rated {rated_nm:g} N·m, so it will overheat there." * (
        holding_nm > rated_nm
    )
    yield (
        f"The crank parks away from a dead centre, where the motor holds the weights with {holding_nm:.2g} "
        f"N·m.{too_much} With the servo off, the tool will move unless a brake holds it."
    )


def _on_gains(plan: Plan) -> Iterator[str]:
    machine, following = plan.machine, plan.following
    if not machine.has_drive:
        return
    if following is None:
        yield (
            "The drive's loops cannot hold this inertia and would oscillate. Set drive.inertia_ratio_percent "
            "to suit the machine, or lower drive.position_gain_rad_s."
        )
    elif plan.overfeed or (
        not plan.feed_law.allows_for_the_drive
        and following.peak_error_m_min > NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min
    ):
        yield (
            f"At its gains the drive will miss the feed by up to {following.peak_error_m_min:.3g} m/min, "
            f"and peak at {following.peak_feed_m_min:.3g} m/min. Raise drive.position_gain_rad_s, "
            "drive.feed_forward_percent and drive.inertia_ratio_percent. With cam playback you can also "
            "set table.compensate, or run `feedctl tune`."
        )
    top_rpm = machine.motor.max_rpm
    if _NEAR_TOP_SPEED * top_rpm < (rpm := plan.played_figures.peak_motor_rpm) and plan.verdict != "refused":
        yield (
            f"The motor reaches {rpm:.0f} rpm, and the drive clips its speed at {top_rpm:g} rpm. That leaves "
            "it no room to catch up. Set drive.speed_reserve_percent to 2 or more."
        )


def _on_power(plan: Plan) -> Iterator[str]:
    motor, power_w = plan.machine.motor, plan.figures.mean_power_w or 0
    rpm = _USUAL_RATED_SPEED * motor.max_rpm
    rated_w = motor.rated_torque_nm * rpm * math.tau / 60
    if power_w > rated_w and not motor.continuous_torque_curve:
        yield (
            f"The mean power is {power_w:.0f} W. A motor gives its rated torque only up to its rated speed: "
            f"if that is {rpm:.0f} rpm, this one is rated for {rated_w:.0f} W and would overheat. Add "
            "motor.continuous_torque_curve from its data sheet."
        )


def _on_braking(plan: Plan) -> Iterator[str]:
    needed_w = plan.resistor_w
    if needed_w and needed_w >= 0.5 and not plan.machine.drive.braking:
        enough = "is enough" if needed_w <= BUILT_IN_RESISTOR_W else "is too small"
        yield (
            f"Braking needs a resistor that takes {math.ceil(needed_w)} W on average, if the drive's "
            f"capacitors hold {TYPICAL_CAPACITOR_J:g} J. A 1 kW drive's built-in resistor takes about "
            f"{BUILT_IN_RESISTOR_W:g} W, which {enough}. Add drive.braking to make this a limit."
        )


def _on_force(plan: Plan) -> Iterator[str]:
    load, (start, end) = plan.machine.load, plan.law.travel_m
    if not load.force_curve:
        return
    corners = force_corners_m(load)
    if corners[0] >= end or corners[-1] <= start:
        yield (
            f"load.force_curve runs from {1000 * corners[0]:g} to {1000 * corners[-1]:g} mm, but the tool "
            f"travels from {1000 * start:.2f} to {1000 * end:.2f} mm. So this plan meets none of that force."
        )


def _on_pocket(plan: Plan) -> Iterator[str]:
    if pocket := plan.profile.pocket:
        length_mm = plan.figures.stroke_mm + pocket.cutter_mm
        if abs(length_mm - pocket.size_mm) > 0.01 * length_mm:
            yield (
                f"The pocket will be {length_mm:.4g} mm along the stroke (stroke plus cutter) and "
                f"{pocket.size_mm:g} mm across it."
            )
