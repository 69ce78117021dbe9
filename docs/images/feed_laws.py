"""Draws feed-laws.png, the README's plot: python docs/images/feed_laws.py"""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from feedctl.config.machine import load_machine
from feedctl.config.profile import Profile
from feedctl.files import examples_folder
from feedctl.motion.planner import plan
from feedctl.report.plots import COLOURS, LIMIT_COLOUR, MUTED_COLOUR

LAWS = {
    "constant crank": ("{type: harmonic, feed_m_min: 40}", "#8a949e"),
    "sharp trapezoid": ("{type: trapezoid, feed_m_min: 40, ramp_mm: 5, ramp_shape: linear}", COLOURS[1]),
    "optimal law": ("{type: optimal, feed_m_min: 40}", COLOURS[0]),
}
VERDICTS = {"pass": "within limits", "warning": "over the shock limits", "refused": "refused"}


def main() -> None:
    machine = load_machine(examples_folder() / "machines" / "waffle-mill.yaml")
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    feed, accel = figure.subplots(1, 2)
    for name, (law, colour) in LAWS.items():
        planned = plan(Profile.parse(f"format: 1\nname: {name}\nlaw: {law}"), machine)
        time_ms = 1000 * planned.law.crank.time_s
        label = f"{name}: {planned.cycle_hz:.2f} Hz, {VERDICTS[planned.verdict]}"
        feed.plot(time_ms, 60 * planned.law.feed, color=colour, linewidth=2, label=label)
        accel.plot(time_ms, planned.law.accel, color=colour, linewidth=2)
    feed.hlines([-40, 40], 0, feed.dataLim.xmax, LIMIT_COLOUR, "--", linewidth=0.8, zorder=1.9)
    for axes, title in ((feed, "Feed, m/min, capped at 40"), (accel, "Acceleration, m/s²")):
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
        axes.set_xlabel("time over one cycle, ms", color=MUTED_COLOUR)
        axes.tick_params(colors=MUTED_COLOUR, length=0)
        axes.grid(color="#e3e7eb")
        axes.spines[:].set_visible(False)
        axes.margins(x=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9.5, columnspacing=1.2)
    path = Path(__file__).with_name("feed-laws.png")
    figure.savefig(path, dpi=150)
    Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    main()
