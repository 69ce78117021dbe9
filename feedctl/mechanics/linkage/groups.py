"""Splitting a chain into Assur groups: the smallest sets of links that the earlier links fix in place."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from feedctl.mechanics.linkage.chain import Body, Chain, Guide, LinkageError, named


@dataclass(frozen=True)
class Group:
    bodies: tuple[Body, ...]
    joints: tuple[str, ...]  # those that this group is the first to place
    guides: tuple[Guide, ...]

    @property
    def freedom(self) -> int:
        """A body has three coordinates and a joint two. A pin takes two away and a guide one."""
        pins = sum(len(body.joints) for body in self.bodies)
        return 3 * len(self.bodies) + 2 * len(self.joints) - 2 * pins - len(self.guides)

    @property
    def inner_joints(self) -> list[str]:
        """Where its links meet each other or a guide: the joints to name when it fails."""
        pins = [joint for body in self.bodies for joint in body.joints]
        inner = [joint for joint in self.joints if pins.count(joint) > 1]
        return list(dict.fromkeys(inner + [guide.joint for guide in self.guides])) or list(
            dict.fromkeys(pins)
        )

    @property
    def links_text(self) -> str:
        return named("link", (body.name for body in self.bodies))

    def error(self, message: str) -> LinkageError:
        return LinkageError(message, "links", self.bodies[0].name)


def split_into_groups(chain: Chain) -> list[Group]:
    """The groups in the order in which they can be solved. Refuses any mobility but the cranks' own."""
    _check_guides(chain)
    _check_no_welds(chain)
    groups: list[Group] = []
    placed, waiting = chain.cranks, chain.links
    mobility = 1 + _group(chain, placed, waiting).freedom
    while waiting:
        candidates = (
            _group(chain, placed, bodies)
            for count in range(1, len(waiting) + 1)
            for bodies in combinations(waiting, count)
        )
        group = next((group for group in candidates if group.freedom <= 0), None)
        if group is None:
            loose = _group(chain, placed, waiting)
            raise loose.error(
                f"wrong mobility ({mobility}, needs 1): {named('joint', loose.joints)} "
                f"of {loose.links_text} can move while the cranks stand still. Add a link, a slider or a "
                "pivot, or look for a misspelt joint."
            )
        if group.freedom < 0:
            raise overconstrained(group, f" ({mobility}, needs 1)" if mobility != 1 else "")
        groups.append(group)
        placed += group.bodies
        waiting = [body for body in waiting if body not in group.bodies]
    return groups


def overconstrained(group: Group, count: str = "") -> LinkageError:
    return group.error(
        f"wrong mobility{count}: too many constraints act on {group.links_text}, at "
        f"{named('joint', group.inner_joints)}. Remove a link or a slider. If a link only doubles another, "
        "leave it out and add its mass to the other."
    )


def _group(chain: Chain, placed: Sequence[Body], bodies: Sequence[Body]) -> Group:
    known = set(chain.pivots).union(*(body.joints for body in placed))
    joints = tuple(dict.fromkeys(joint for body in bodies for joint in body.joints if joint not in known))
    before, after = _closed_guides(chain, placed), _closed_guides(chain, [*placed, *bodies])
    return Group(tuple(bodies), joints, tuple(guide for guide in after if guide not in before))


def _closed_guides(chain: Chain, bodies: Sequence[Body]) -> list[Guide]:
    """The guides of which these bodies and the frame hold both the joint and the slot."""
    joints = set(chain.pivots).union(*(body.joints for body in bodies))
    carriers = {None, *(body.name for body in bodies)}
    return [guide for guide in chain.guides.values() if guide.joint in joints and guide.carrier in carriers]


def _check_guides(chain: Chain) -> None:
    driven = _closed_guides(chain, chain.cranks)
    for joint, guide in chain.guides.items():
        if guide in driven or (guide.carrier and joint in chain.bodies[guide.carrier].joints):
            raise LinkageError(
                f"wrong mobility: joint '{joint}' cannot slide, because no link lies "
                "between it and its guide. Check the slider's joint and its 'link'.",
                *("sliders", joint),
            )


def _check_no_welds(chain: Chain) -> None:
    for one, other in combinations(chain.bodies.values(), 2):
        shared = [joint for joint in one.joints if joint in other.joints]
        if len(shared) > 1:
            raise LinkageError(
                f"wrong mobility: '{one.name}' and '{other.name}' share {named('joint', shared)}, so "
                "they are one rigid body. Write them as one link with 'points'.",
                *("links", other.name),
            )
