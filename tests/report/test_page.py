import math

import numpy as np
import pytest

from feedctl.mechanics.mechanism import Sketch
from feedctl.report.animation import animation
from feedctl.report.page import Share, number
from feedctl.report.plots import Key, draw_limit, new_axes, plot


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (4.59412, "4.594"),
        (9.99996, "10.00"),
        (492539.2, "492539"),
        (-0.0461211, "−0.04612"),
        (-0.0, "0"),
        (3e-14, "3e-14"),
        (math.inf, "unbounded"),
        (None, "–"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_share_near_its_limit_shows_which_side_it_is_on():
    texts = [Share(used, "pass").text for used in (0.62, 0.997, 1.003, math.inf)]
    assert texts == ["62 %", "99.7 %", "100.3 %", "unbounded"]


def drawn():
    axes = new_axes(r"$\undefined$ <b>", "паз 日本")
    axes.plot([0, 1], [0, 1], color="#112233", label="_first")
    axes.plot([0, 1], [1, 0])
    draw_limit(axes, 1, -1)
    return plot(axes, "Title")


@pytest.mark.filterwarnings("error")
def test_text_in_a_plot_is_neither_mathematics_nor_markup():
    assert r">$\undefined$ &lt;b&gt;<" in drawn().svg


def test_the_legend_lists_each_label_once():
    assert drawn().legend == (Key("_first", "#112233", "solid"), Key("limit", "#b3261e", "dashed"))


def test_the_same_plot_gives_the_same_bytes():
    assert drawn() == drawn()


def test_an_animation_is_to_scale_upright_and_closed():
    angle = np.linspace(0, math.tau, 12, endpoint=False)
    pin = 0.03 * np.c_[np.cos(angle), np.sin(angle)]
    slider = np.c_[0 * angle, 0.2 + pin[:, 1]]
    sketch = Sketch({"O": 0 * pin, "A": pin, "B": slider}, (("O", "A"), ("A", "B")), ("O",), ("B",), "B")
    found = animation(sketch, "Crank")
    pivot, crank, tool = (
        np.array([frame.split(",") for frame in joint.frames], dtype=float) for joint in found.joints
    )
    assert np.hypot(*(crank - pivot).T) == pytest.approx(30 * found.scale_px / found.scale_mm, abs=0.2)
    assert (tool[:, 1] < pivot[:, 1]).all()
    assert (len(crank), crank[0].tolist()) == (13, crank[-1].tolist())
    assert abs(found.joints[2].guide_deg) == 90
    assert (np.vstack([crank, tool]) > 0).all()
    assert (np.vstack([crank, tool]) < [found.width, found.height]).all()
