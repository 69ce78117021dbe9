"""Linkages for the tests, as the plain data of their files."""

import cmath
import math

import numpy as np
import yaml

from feedctl.config.linkage import LinkageFile, LinkageSpec
from feedctl.mechanics.linkage.driven import DrivenLinkage
from feedctl.mechanics.linkage.kinematics import Linkage
from tests.support import PROFILES

PRESS = PROFILES / "linkages" / "double-action-press.yaml"
SHEARS = PROFILES / "linkages" / "rolling-cut-shears.yaml"
TURN = np.linspace(0, math.tau, 720, endpoint=False)
_FILE_KEYS = ("format", "name", "note", "positions")


def shipped(path):
    return yaml.safe_load(path.read_text())


def file_text(data):
    return yaml.safe_dump({"format": 1, "name": "test"} | data, allow_unicode=True, sort_keys=False)


def solve(data):
    return Linkage(LinkageFile.parse(file_text(data)))


def as_mechanism(data, **keys):
    geometry = {key: value for key, value in data.items() if key not in _FILE_KEYS}
    return {"type": "linkage", "vertical": True} | geometry | keys


def drive(data, **keys):
    return DrivenLinkage(LinkageSpec.model_validate(as_mechanism(data, **keys)))


def xy(point):
    return [float(point.real), float(point.imag)]


def intersect(p, p_radius, q, q_radius, side):
    """Of two circles; side 1 is to the left of the line from p to q."""
    distance = abs(q - p)
    along = (p_radius**2 - q_radius**2 + distance**2) / (2 * distance)
    return p + (q - p) / distance * (along + 1j * side * np.sqrt(p_radius**2 - along**2))


def slider_crank(crank=30, rod=300, offset=0, phase_deg=0):
    pin = cmath.rect(crank, math.radians(phase_deg))
    return {
        "pivots_mm": {"O": [0, 0]},
        "cranks": {"crank": {"joints": ["O", "A"], "length_mm": crank, "phase_deg": phase_deg}},
        "links": {"rod": {"joints": ["A", "S"], "length_mm": rod}},
        "sliders": {"S": {"through_mm": [0, offset], "direction_deg": 180}},
        "pose_mm": {"S": [pin.real + math.sqrt(max(rod**2 - (offset - pin.imag) ** 2, 1)), offset]},
        "outputs": {"slide": {"slider": "S"}},
    }


def four_bar(crank=40, coupler=120, rocker=80, frame=100, side=1, phase_deg=0):
    joint = intersect(cmath.rect(crank, math.radians(phase_deg)), coupler, frame, rocker, side)
    return {
        "pivots_mm": {"O": [0, 0], "P": [frame, 0]},
        "cranks": {"crank": {"joints": ["O", "A"], "length_mm": crank, "phase_deg": phase_deg}},
        "links": {
            "coupler": {"joints": ["A", "B"], "length_mm": coupler},
            "rocker": {"joints": ["P", "B"], "length_mm": rocker},
        },
        "pose_mm": {"B": xy(joint)},
        "outputs": {"swing": {"link": "rocker"}},
    }


def shaper():
    """The crank pin slides in a slotted lever, whose tip pulls the ram."""
    return {
        "pivots_mm": {"O": [0, 0], "P": [0, -200]},
        "cranks": {"crank": {"joints": ["O", "A"], "length_mm": 100}},
        "links": {
            "lever": {"joints": ["P", "T"], "length_mm": 400},
            "rod": {"joints": ["T", "R"], "length_mm": 150},
        },
        "sliders": {
            "A": {"link": "lever", "through_mm": [0, 0], "direction_deg": 0},
            "R": {"through_mm": [0, 180], "direction_deg": 180},
        },
        "pose_mm": {"T": [180, 160], "R": [330, 180]},
        "outputs": {"ram": {"slider": "R"}, "block": {"slider": "A"}, "lever": {"link": "lever"}},
    }


def scotch_yoke():
    return {
        "pivots_mm": {"O": [0, 0]},
        "cranks": {"crank": {"joints": ["O", "A"], "length_mm": 50}},
        "links": {"yoke": {"joints": ["Y", "Z"], "length_mm": 100}},
        "sliders": {
            "A": {"link": "yoke", "through_mm": [-80, 0], "direction_deg": 90},
            "Y": {"through_mm": [80, 0], "direction_deg": 0},
            "Z": {"through_mm": [0, 0], "direction_deg": 0},
        },
        "pose_mm": {"Y": [130, 0], "Z": [230, 0]},
        "outputs": {"yoke": {"slider": "Y"}},
    }


def geared_five_bar(ratio):
    return {
        "pivots_mm": {"O": [0, 0], "P": [200, 0]},
        "cranks": {
            "slow": {"joints": ["O", "A"], "length_mm": 40},
            "fast": {"joints": ["P", "B"], "length_mm": 10, "phase_deg": 25, "ratio": ratio},
        },
        "links": {
            "left": {"joints": ["A", "C"], "length_mm": 180},
            "right": {"joints": ["B", "C"], "length_mm": 170},
        },
        "pose_mm": {"C": [130, 150]},
        "outputs": {"swing": {"link": "right"}},
    }


def knuckle(pull=189):
    """With a pull rod of 189 mm the knee goes just past straight, and the ram lifts by 6 µm there."""
    return {
        "pivots_mm": {"O": [0, 0], "P": [150, 170]},
        "cranks": {"crank": {"joints": ["O", "A"], "length_mm": 40}},
        "links": {
            "pull": {"joints": ["A", "K"], "length_mm": pull},
            "upper": {"joints": ["P", "K"], "length_mm": 170},
            "lower": {"joints": ["K", "S"], "length_mm": 170},
        },
        "sliders": {"S": {"through_mm": [150, 0], "direction_deg": -90, "mass_kg": 20}},
        "pose_mm": {"K": [39 + pull, 15], "S": [150, -140]},
        "outputs": {"ram": {"slider": "S"}},
    }


def hoecken(axis):
    """The tip of the coupler draws a nearly straight line."""
    data = four_bar(20, 50, 50, 40)
    data["links"]["coupler"] |= {"points": {"T": {"at_mm": [100, 0]}}, "mass_kg": 1}
    data["pose_mm"]["T"] = [40, 98]
    return data | {"outputs": {"finger": {"joint": "T", "axis": axis}}}


def rocking(side=1):
    """A four-bar whose crank cannot turn fully."""
    data = four_bar(40, 70, 50, 100, side)
    data["links"]["rocker"]["mass_kg"] = 2
    return data
