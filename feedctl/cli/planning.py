"""What the commands that plan have in common."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from feedctl.errors import InputError
from feedctl.files import write_whole

if TYPE_CHECKING:
    from feedctl.motion.plan import Plan


def plan_file(path: Path, machine: Path | None, port: str | None, playback: str | None = None) -> "Plan":
    from feedctl.config.profile import load_profile, machine_for

    profile = load_profile(path)
    chosen = machine_for(profile, machine).on_port(port)
    # Only now, so that a mistake in a file is reported without waiting for scipy.
    from feedctl.motion.planner import plan

    return plan(profile, chosen.model_copy(update={"playback": playback or chosen.playback}))


def write_beside(plans: Sequence["Plan"], path: Path, text: str) -> None:
    """Write a result, but never over a file that it was made from."""
    for plan in plans:
        for source in (*plan.profile.input_paths, Path(plan.machine.source.origin)):
            if path.resolve() == source.resolve():
                raise InputError(f"{path}: the result would replace its own input. Choose another name.")
    write_whole(path, text)
