"""A trace as a CSV file and as an HTML page."""

import numpy as np

from feedctl.report.page import KeyFigures, Section, Table, Verdict, number, render_page
from feedctl.report.plots import Plot, new_axes, plot
from feedctl.tuning.trace import PHASE, Trace

CSV_FORMAT = 1
_CLOSE = 0.02  # of the peak feed
_FROM_ENCODER = "Worked out from the motor's encoder, which sees neither the gear's twist nor its backlash."
PULSE_CAVEAT = (
    "With pulse playback the drive has no master phase, so the PLC is assumed to keep the table's times. "
    "The trace shows how the drive follows, and not the PLC's own timing error."
)


def trace_csv(trace: Trace) -> str:
    columns = {
        "time_s": PHASE / trace.cycle_hz,
        "crank_deg": np.degrees(trace.crank_rad) % 360,
        "slider_mm": trace.slider_mm,
        "feed_m_min": trace.feed,
        "planned_feed_m_min": trace.planned_feed,
        "feed_error_m_min": trace.error,
        "torque_nm": trace.torque_nm,
        "planned_torque_nm": trace.planned_torque_nm,
        "at_full_feed": trace.at_full_feed,
        "format": np.full_like(PHASE, CSV_FORMAT),
    }
    rows = (",".join(f"{value:.7g}" for value in row) for row in np.column_stack(list(columns.values())))
    return "\n".join([",".join(columns), *rows, ""])


def trace_page(trace: Trace) -> str:
    plan, figures = trace.plan, trace.to_json()
    share = figures["peak_feed_error_m_min"] / figures["planned_peak_feed_m_min"]
    details = [_FROM_ENCODER] if plan.cam_table else [_FROM_ENCODER, PULSE_CAVEAT]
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
            Section("How sure it is", [quality]),
        ],
    )


def _plots(trace: Trace) -> list[Plot]:
    degrees = np.degrees(trace.crank_rad) % 360
    order = np.argsort(degrees)
    degrees = degrees[order]

    feed = new_axes("slider position, mm", "feed, m/min")
    for values, style, label in ((trace.feed, "-", "measured"), (trace.planned_feed, "--", "planned")):
        feed.plot(np.r_[trace.slider_mm, trace.slider_mm[0]], np.r_[values, values[0]], style, label=label)

    error = new_axes("crank angle, °", "feed error, m/min", over_turn=True)
    error.plot(degrees, trace.error[order], label="measured less planned")
    band, whole_height = trace.at_full_feed[order].tolist(), error.get_xaxis_transform()
    error.fill_between(
        degrees, 0, 1, band, transform=whole_height, color="#009e7322", lw=0, label="full feed"
    )

    torque = new_axes("crank angle, °", "motor torque, N·m", over_turn=True)
    torque.plot(
        np.degrees(trace.sample_crank_rad), trace.sample_torque_nm, ".", markersize=3, label="samples"
    )
    torque.plot(degrees, trace.planned_torque_nm[order], "--", label="planned")
    return [
        plot(feed, "Feed"),
        plot(error, "Feed error", "Positive where the tool is too fast."),
        plot(torque, "Torque", "A steady difference in size means that the machine file's masses are off."),
    ]
