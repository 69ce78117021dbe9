"""Profiles that hold a corrected table together with the law that it aims at."""

import os
from pathlib import Path

import yaml

from feedctl.config.laws import MeasuredLoops, TableLaw
from feedctl.config.profile import Profile
from feedctl.config.schema import MAX_NAME_BYTES
from feedctl.motion.planner import Plan, bare_plan
from feedctl.motion.tables.cam import Cam


def aim_of(planned: Plan) -> Plan:
    """The plan whose law the slider should follow: for a tuned table, the law that it was tuned to."""
    law = planned.profile.law
    if isinstance(law, TableLaw) and law.aim:
        return bare_plan(planned.profile.model_copy(update={"law": law.aim}), planned.machine)
    return planned


def tuned_text(original: Plan, trial: Plan, folder: Path) -> str:
    """The table of a trial, as a profile to be saved in `folder`."""
    law = trial.profile.law
    assert trial.cam and isinstance(law, TableLaw) and law.loops
    return with_table(original, trial.cam, law.loops, "-tuned", folder)


def with_table(
    original: Plan, cam: Cam, loops: MeasuredLoops, suffix: str, folder: Path | None = None
) -> str:
    """The text of a profile like the original. To be saved in `folder`, it names its machine from there."""
    profile = Profile.parse(original.profile.standalone_text)
    data = profile.model_dump(mode="json", exclude_defaults=True)
    aim = data["law"].get("aim") if isinstance(profile.law, TableLaw) else data["law"]
    stem = profile.name.removesuffix(suffix).encode()[: MAX_NAME_BYTES - len(suffix)].decode(errors="ignore")
    head = {"format": data["format"], "name": stem + suffix}
    if folder:
        head["machine"] = os.path.relpath(Path(original.machine.source.origin).resolve(), folder.resolve())
    law = {
        "type": "table",
        "cycle_hz": cam.cycle_hz,
        "cycles_per_table": cam.cycles,
        "loops": loops.model_dump(),
        "positions": cam.positions.astype(int).tolist(),
    }
    rest = {key: value for key, value in data.items() if key not in ("format", "name", "machine", "law")}
    return yaml.safe_dump(
        head | {"law": law | ({"aim": aim} if aim else {})} | rest,
        allow_unicode=True,
        sort_keys=False,
        default_flow_style=None,
        width=100,
    )
