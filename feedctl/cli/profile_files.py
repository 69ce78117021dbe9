"""Planning a profile file, and writing results without overwriting the files that were read."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from feedctl.files import protect_inputs, write_whole

if TYPE_CHECKING:
    from feedctl.motion.result import Plan


def plan_file(path: Path, machine: Path | None, port: str | None) -> "Plan":
    from feedctl.config.profile import load_profile, machine_for

    profile = load_profile(path)
    chosen = machine_for(profile, machine).on_port(port)
    # Only now, so that a mistake in a file is reported without waiting for scipy.
    from feedctl.motion.planner import plan

    return plan(profile, chosen)


def inputs_of(*plans: "Plan") -> list[Path]:
    return [path for plan in plans for path in (*plan.profile.input_paths, Path(plan.machine.source.origin))]


def write_beside(plans: Sequence["Plan"], path: Path, text: str) -> None:
    protect_inputs(path, inputs_of(*plans))
    write_whole(path, text)
