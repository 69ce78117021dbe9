"""Exported cams read by other people's parsers, and played by formulas that the exporter does not use."""

import csv
import io
import re
from dataclasses import dataclass, field

import blark
import l5x
import numpy as np
from lark import Token
from scipy.linalg import solve


@dataclass
class ReadCam:
    master: np.ndarray
    pieces: np.ndarray  # a row for each segment: rising powers of the master's distance into it
    heading: str
    name: str = ""
    extras: dict = field(default_factory=dict)

    def at(self, master, order=0):
        index = np.clip(np.searchsorted(self.master, master, side="right") - 1, 0, len(self.pieces) - 1)
        pieces = np.polynomial.polynomial.polyder(self.pieces.T, order)
        return np.polynomial.polynomial.polyval(master - self.master[index], pieces[:, index], tensor=False)

    def stated(self, label):
        return float(re.search(rf"{label}: ([\d.]+)", self.heading)[1])


def quintic_pieces(rows):
    x, y, v, a = np.array(rows, dtype=float).T
    h, rise = np.diff(x), np.diff(y)
    v0, v1, a0, a1 = v[:-1] * h, v[1:] * h, a[:-1] * h**2, a[1:] * h**2
    third = 10 * rise - 6 * v0 - 4 * v1 - 1.5 * a0 + 0.5 * a1
    fourth = -15 * rise + 8 * v0 + 7 * v1 + 1.5 * a0 - a1
    fifth = 6 * rise - 3 * v0 - 3 * v1 - 0.5 * a0 + 0.5 * a1
    return x, np.column_stack([y[:-1], v0, a0 / 2, third, fourth, fifth]) / h[:, None] ** np.arange(6)


def clamped_pieces(x, y, start_slope, end_slope):
    h = np.diff(x)
    chord = np.diff(y) / h
    matrix = np.diag(2 * (np.r_[h, 0] + np.r_[0, h])) + np.diag(h, 1) + np.diag(h, -1)
    bend = solve(matrix, 6 * np.diff(np.r_[start_slope, chord, end_slope]))
    slope = chord - h * (2 * bend[:-1] + bend[1:]) / 6
    return x, np.column_stack([y[:-1], slope, bend[:-1] / 2, np.diff(bend) / 6 / h])


def read_csv(text):
    rows = list(csv.DictReader(line for line in io.StringIO(text) if not line.startswith("#")))
    return ReadCam(*quintic_pieces([list(row.values()) for row in rows]), text)


def read_l5x(text):
    tags = l5x.Project(io.StringIO(text)).controller.tags
    name, start, end = sorted(tags.names, key=lambda tag: (tag.endswith("EndSlope"), len(tag)))
    points = tags[name].value
    x, y = np.array([(point["Master"], point["Slave"]) for point in points], dtype=np.float32).astype(float).T
    slopes = [float(np.float32(tags[tag].value)) for tag in (start, end)]
    kinds = {point["SegmentType"] for point in points}
    return ReadCam(*clamped_pieces(x, y, *slopes), tags[name].description, name, {"SegmentType": kinds})


def read_structured_text(text, keys):
    """blark's tree for an array of structures is ambiguous, but the order of its tokens is not."""
    tree = blark.parse_source_code(text).tree
    (block,) = tree.find_data("function_block_type_declaration")
    (array,) = block.find_data("bracketed_array_initialization")

    def words(node):
        return [str(token) for token in node.scan_values(lambda t: isinstance(t, Token)) if token != ":="]

    members, tokens = {}, iter(words(array))
    for member in tokens:
        value = next(tokens)
        members.setdefault(member, []).append(value + next(tokens) if value == "-" else value)
    rows = np.array([members.pop(key) for key in keys]).T
    settings = {words(line)[1]: words(line)[2:] for line in block.find_data("assignment_statement")}
    return ReadCam(*quintic_pieces(rows), text, words(block)[1], members | settings)


READERS = {
    "cam-csv": read_csv,
    "logix-l5x": read_l5x,
    "codesys-st": lambda text: read_structured_text(text, ("dX", "dY", "dV", "dA")),
    "twincat-st": lambda text: read_structured_text(text, ("MasterPos", "SlavePos", "SlaveVelo", "SlaveAcc")),
}


def mill_peaks(cam, samples=20_000):
    """The example mill on this cam at its stated speed, from closed forms and differences of energy."""
    master = (np.arange(samples) + 0.5) * 360 / samples
    speed = cam.stated("Master speed")
    phi, omega, alpha = (np.radians(cam.at(master, order)) * speed**order for order in range(3))

    def slider_and_inertia(phi):
        pin, pin_rate = 0.03 * np.exp(1j * phi), 0.03j * np.exp(1j * phi)
        reach = np.sqrt(0.3**2 - pin.imag**2)
        lever = pin_rate.real - pin.imag * pin_rate.imag / reach
        rod = abs((pin_rate + lever) / 2) ** 2 + abs(lever - pin_rate) ** 2 / 12
        return 0.33 - pin.real - reach, lever, 2 * (14 * lever**2 + 1.3 * rod) + 0.002 + 25 * 0.000841

    position, lever, inertia = slider_and_inertia(phi)
    slope = (slider_and_inertia(phi + 1e-6)[2] - slider_and_inertia(phi - 1e-6)[2]) / 2e-6
    torque = (inertia * alpha + slope * omega**2 / 2 + 70 * abs(lever) * np.sign(omega)) / 5
    step_s = 360 / samples / speed
    return {
        "stroke_mm": 1000 * np.ptp(position),
        "feed": 60 * abs(lever * omega).max(),
        "jerk": abs(np.diff(lever * omega, 2)).max() / step_s**2,
        "torque": abs(torque).max(),
        "rms_torque": np.sqrt(np.mean(torque**2)),
        "rpm": abs(omega).max() * 5 * 30 / np.pi,
    }
