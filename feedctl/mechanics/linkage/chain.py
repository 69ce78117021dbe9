"""The user's description as bodies and guides in SI units, with every name checked."""

import cmath
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from feedctl.config.document import Document
from feedctl.config.linkage import CrankSpec, Geometry, LinkSpec, PointSpec
from feedctl.errors import InputError


class LinkageError(InputError):
    """A linkage that cannot work, with the keys that lead to the culprit in its file."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def pointing_into(source: Document, *block: str) -> Iterator[None]:
    """Start the message of a LinkageError with its file and line."""
    try:
        yield
    except LinkageError as error:
        raise InputError(f"{source.where(*block, *error.keys)}: {error}") from None


@dataclass(frozen=True)
class Body:
    name: str
    joints: dict[str, complex]  # in its own frame
    length_m: float
    mass_kg: float
    centre: complex
    inertia_kg_m2: float
    ratio: int = 0  # a crank's turns per turn; 0 for any other link
    phase_rad: float = 0

    @property
    def first_joint(self) -> str:
        return next(iter(self.joints))

    @property
    def size_m(self) -> float:
        return max(abs(one - other) for one in self.joints.values() for other in self.joints.values())


@dataclass(frozen=True)
class Guide:
    joint: str
    carrier: str | None  # the body that has the slot; None for the frame
    through: complex
    direction: complex
    mass_kg: float


@dataclass(frozen=True)
class Chain:
    pivots: dict[str, complex]
    bodies: dict[str, Body]  # cranks first
    guides: dict[str, Guide]  # by joint
    pose: dict[str, complex]
    pose_rad: float

    @property
    def cranks(self) -> list[Body]:
        return [body for body in self.bodies.values() if body.ratio]

    @property
    def links(self) -> list[Body]:
        return [body for body in self.bodies.values() if not body.ratio]


def build_chain(spec: Geometry) -> Chain:
    pivots = {name: _metres(at) for name, at in spec.pivots_mm.items()}
    spelling = {name.lower(): name for name in pivots}
    bodies: dict[str, Body] = {}
    for block, links in (("cranks", spec.cranks), ("links", spec.links)):
        for name, link in links.items():
            if name.lower() in map(str.lower, bodies):
                raise LinkageError(f"'{name}' is both a crank and a link. Rename one.", block, name)
            bodies[name] = _body(name, link, spelling, block)
    joints = list(dict.fromkeys(joint for body in bodies.values() for joint in body.joints))

    guides = {}
    for name, slider in spec.sliders.items():
        joint = look_up(name, dict.fromkeys([*pivots, *joints]), "joint", "sliders", name)
        carrier = look_up(slider.link, bodies, "link", "sliders", name, "link") if slider.link else None
        direction = _unit(slider.direction_deg)
        guides[joint] = Guide(joint, carrier, _metres(slider.through_mm), direction, slider.mass_kg)

    pose = {look_up(name, joints, "joint", "pose_mm", name): _metres(at) for name, at in spec.pose_mm.items()}
    chain = Chain(pivots, bodies, guides, pose, math.radians(spec.pose_crank_deg))
    _check_cranks(chain)
    return chain


def look_up(name: str, known: Iterable[str], what: str, *keys: str) -> str:
    """The known spelling of a name that may be written in any letter case."""
    names = {each.lower(): each for each in known}
    if name.lower() not in names:
        choice = f"Choose from {listed(names.values())}." if names else "Add it."
        raise LinkageError(f"there is no {what} '{name}'. {choice}", *keys)
    return names[name.lower()]


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def named(what: str, names: Iterable[str]) -> str:
    """joint 'C', or joints 'C', 'D'."""
    names = list(names)
    return f"{what}{'s' if len(names) > 1 else ''} {listed(names)}"


def _body(name: str, spec: LinkSpec, spelling: dict[str, str], block: str) -> Body:
    length = spec.length_mm / 1000
    places = {spec.joints[0]: 0j, spec.joints[1]: complex(length)}
    for joint, point in spec.points.items():
        places[joint] = _place(point, length, block, name, "points", joint)
    joints = {spelling.setdefault(joint.lower(), joint): place for joint, place in places.items()}

    middle = sum(joints.values()) / len(joints)
    # Exact for a uniform bar and for a uniform triangular plate.
    gyration = sum(abs(place - middle) ** 2 for place in joints.values()) / (len(joints) * (len(joints) + 1))
    inertia = spec.mass_kg * gyration if spec.inertia_kg_m2 is None else spec.inertia_kg_m2
    centre = middle if spec.centre_mm is None else _metres(spec.centre_mm)
    ratio, phase_deg = (round(spec.ratio), spec.phase_deg) if isinstance(spec, CrankSpec) else (0, 0)
    return Body(name, joints, length, spec.mass_kg, centre, inertia, ratio, math.radians(phase_deg))


def _place(point: PointSpec, length: float, *keys: str) -> complex:
    if point.at_mm:
        return _metres(point.at_mm)
    if point.distances_mm is None:
        assert point.radius_mm is not None and point.angle_deg is not None
        return point.radius_mm / 1000 * _unit(point.angle_deg)
    first, second = (distance / 1000 for distance in point.distances_mm)
    along = (first**2 - second**2 + length**2) / (2 * length)
    if abs(along) > first * (1 + 1e-12):
        sides = f"{1000 * first:g}, {1000 * second:g} and {1000 * length:g} mm"
        raise LinkageError(f"joint '{keys[-1]}': no triangle has the sides {sides}. Check them.", *keys)
    across = math.sqrt(max(first**2 - along**2, 0))
    return complex(along, across if point.side == "left" else -across)


def _check_cranks(chain: Chain) -> None:
    held = set(chain.pivots)
    for crank in chain.cranks:
        keys = ("cranks", crank.name, "joints")
        pivot, *pins = crank.joints
        look_up(pivot, chain.pivots, "pivot", *keys)
        for pin in pins:
            if pin in held:
                raise LinkageError(
                    f"wrong mobility: crank '{crank.name}' cannot turn, because its joint '{pin}' is held "
                    "by the frame or by another crank. Give that joint a name of its own.",
                    *keys,
                )
        held.update(pins)


def _metres(pair: tuple[float, float]) -> complex:
    return complex(*pair) / 1000


def _unit(angle_deg: float) -> complex:
    return cmath.rect(1, math.radians(angle_deg))
