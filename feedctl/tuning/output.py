"""A trace as a CSV file and as an HTML page."""

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.report.page import KeyFigures, Section, Table, Verdict, number, render_page
from feedctl.report.plots import Plot, new_axes, plot
from feedctl.tuning.folding import PHASE
from feedctl.tuning.timing import timing_of
from feedctl.tuning.trace import Trace

CSV_FORMAT = 1
_CLOSE = 0.02  # of the peak feed
_FROM_ENCODER = "Calculated from the motor's encoder, which sees neither the gear's twist nor its backlash."


def trace_csv(trace: Trace) -> str:
    columns = {
        "time_s": PHASE / trace.run.table_hz,
        "crank_deg": _degrees(trace, trace.run.crank_rad),
        "slider_mm": trace.slider_mm,
        "feed_m_min": trace.feed,
        "planned_feed_m_min": trace.planned_feed,
        "feed_error_m_min": trace.error,
        "torque_nm": trace.run.torque_nm,
        "planned_torque_nm": trace.planned_torque_nm,
        "at_full_feed": trace.at_full_feed,
        "format": np.full_like(PHASE, CSV_FORMAT),
    }
    rows = (",".join(f"{value:.7g}" for value in row) for row in np.column_stack(list(columns.values())))
    return "\n".join([",".join(columns), *rows, ""])


def trace_page(trace: Trace) -> str:
    plan, figures = trace.plan, trace.to_json()
    share = figures["peak_feed_error_m_min"] / figures["planned_peak_feed_m_min"]
    details = [text for text in (_FROM_ENCODER, timing_of(plan).caveat) if text]
    verdict = Verdict(
        "pass" if share <= _CLOSE else "warn", f"The feed is up to {100 * share:.1f} % off the plan", details
    )
    headline = KeyFigures(
        [
            ("Peak feed", number(figures["peak_feed_m_min"]), "m/min"),
            ("RMS error at full feed", number(trace.rms_error, 2), "m/min"),
            ("Lag", number(figures["lag_ms"], 3), "ms"),
            ("Peak torque", number(figures["peak_torque_nm"], 3), "N·m"),
        ]
    )
    quality = Table(
        ["Measurement", ""],
        [
            ["Samples", str(figures["samples"])],
            ["Scatter about the fit, pulses", number(trace.scatter_pulses, 2)],
            ["RMS feed error from that scatter alone, m/min", number(trace.noise, 2)],
        ],
        half_width=True,
    )
    return render_page(
        f"Trace of {plan.profile.name}",
        f"{plan.machine.name}, {plan.machine.playback} playback at {trace.speed_percent} % speed",
        [verdict],
        [
            Section("Measured against planned", [headline, *_plots(trace)]),
            Section("Quality of the measurement", [quality]),
        ],
    )


def _degrees(trace: Trace, crank_rad: Array) -> Array:
    """A turn counts from 0 to 360. A swing may be negative."""
    return np.degrees(crank_rad) if trace.plan.recipe.swings else np.degrees(crank_rad) % 360


def _plots(trace: Trace) -> list[Plot]:
    run, over_turn = trace.run, not trace.plan.law.crank.stops
    # A crank that rests or reverses passes an angle more than once, so its curves are drawn against time.
    if over_turn:
        title, along, at_samples = (
            "crank angle, °",
            _degrees(trace, run.crank_rad),
            _degrees(trace, run.sample_crank_rad),
        )
    else:
        title, along, at_samples = (
            "time, ms",
            1000 * PHASE / run.table_hz,
            1000 * run.sample_phase / run.table_hz,
        )
    order = np.argsort(along)
    along = along[order]

    feed = new_axes("slider position, mm", "feed, m/min")
    for position, values, style, label in (
        (trace.slider_mm, trace.feed, "-", "measured"),
        (trace.planned_slider_mm, trace.planned_feed, "--", "planned"),
    ):
        feed.plot(np.r_[position, position[0]], np.r_[values, values[0]], style, label=label)

    error = new_axes(title, "feed error, m/min", over_turn=over_turn)
    error.plot(along, trace.error[order], label="measured minus planned")
    band, whole_height = trace.at_full_feed[order].tolist(), error.get_xaxis_transform()
    error.fill_between(along, 0, 1, band, transform=whole_height, color="#009e7322", lw=0, label="full feed")

    torque = new_axes(title, "motor torque, N·m", over_turn=over_turn)
    torque.plot(at_samples, run.sample_torque_nm, ".", markersize=3, label="samples")
    torque.plot(along, trace.planned_torque_nm[order], "--", label="planned")
    return [
        plot(feed, "Feed"),
        plot(error, "Feed error", "Positive where the tool is too fast."),
        plot(torque, "Torque", "If the two differ in size, measure the masses with `feedctl identify`."),
    ]
