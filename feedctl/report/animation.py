"""A mechanism in motion, as an SVG that plays without a script."""

from dataclasses import dataclass

import numpy as np

from feedctl.mechanics.mechanism import Array, Sketch

FRAMES = 120  # enough for the straight steps between frames to look like arcs
_WIDTH, _HEIGHT, _MARGIN = 480, 480, 36


@dataclass(frozen=True)
class Joint:
    label: str
    frames: tuple[str, ...]  # "x,y" in pixels
    path: str  # the curve that it traces
    is_pivot: bool
    is_tool: bool
    guide: str | None  # a slider's guide, as its two ends
    guide_deg: float


@dataclass(frozen=True)
class Animation:
    title: str
    note: str
    seconds: float
    width: int
    height: int
    links: tuple[tuple[str, ...], ...]  # each body's outline in each frame
    joints: tuple[Joint, ...]
    scale_mm: float
    scale_px: float


def animation(
    sketch: Sketch, title: str, note: str = "", *, seconds: float = 4, labels: bool = True
) -> Animation:
    """Play one table in `seconds`, for ever.

    The sketch's angles are equal in time, and the last one stops a step short of the first.
    """
    everything = np.concatenate(list(sketch.joints.values()))
    low, high = everything.min(axis=0), everything.max(axis=0)
    room = np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN
    px_per_m = 1 / max(float(np.max((high - low) / room)), 1e-12)
    height = round((high - low)[1] * px_per_m) + 3 * _MARGIN
    centre = np.array([_WIDTH, height - _MARGIN / 2]) / 2
    pixels = {
        name: (np.vstack([track, track[:1]]) - (low + high) / 2) * [px_per_m, -px_per_m] + centre
        for name, track in sketch.joints.items()
    }
    scale_mm = _round_down(1000 * _WIDTH / 4 / px_per_m)
    return Animation(
        title=title,
        note=note,
        seconds=seconds,
        width=_WIDTH,
        height=height,
        links=tuple(_outlines(np.stack([pixels[name] for name in link], axis=1)) for link in sketch.links),
        joints=tuple(_joint(name, track, sketch, labels) for name, track in pixels.items()),
        scale_mm=scale_mm,
        scale_px=round(scale_mm / 1000 * px_per_m, 1),
    )


def _joint(name: str, track: Array, sketch: Sketch, labelled: bool) -> Joint:
    guide, guide_deg = None, 0.0
    if name in sketch.sliders:
        direction = np.linalg.svd(track - track.mean(axis=0), full_matrices=False).Vh[0]
        along = track @ direction
        ends = [track[along.argmin()] - 20 * direction, track[along.argmax()] + 20 * direction]
        guide = _points(np.array(ends))
        guide_deg = round(float(np.degrees(np.arctan2(direction[1], direction[0]))), 1)
    frames = _points(track)
    return Joint(
        name if labelled else "",
        tuple(frames.split()),
        frames,
        name in sketch.pivots,
        name == sketch.tool,
        guide,
        guide_deg,
    )


def _outlines(corners: Array) -> tuple[str, ...]:
    """Corners (frames, joints, 2) in order round the body's middle, so that no outline crosses itself."""
    spokes = corners[0] - corners[0].mean(axis=0)
    order = np.argsort(np.arctan2(spokes[:, 1], spokes[:, 0]))
    return tuple(_points(frame[order]) for frame in corners)


def _points(points: Array) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _round_down(length: float) -> float:
    """The nearest 1, 2 or 5 times a power of ten that is not longer."""
    decade = 10.0 ** np.floor(np.log10(length))
    return float(max((step for step in (2, 5) if step * decade <= length), default=1) * decade)
