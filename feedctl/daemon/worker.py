"""The planner's process: a line of JSON in, a line with the fields of `ProfileVerdict` out.

This is the only module of the daemon that imports numpy, and the daemon never imports it.
"""

import contextlib
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from feedctl.config.document import read_document
from feedctl.config.machine import Machine
from feedctl.config.profile import Profile, load_profile
from feedctl.errors import FeedctlError, InputError
from feedctl.motion.planner import Plan, plan

_CURVE_POINTS = 241


def answer(request: dict[str, str]) -> dict[str, Any]:
    data_files: list[str] = []
    try:
        if "path" in request:
            profile = _read(Path(request["path"]), data_files)
        else:
            profile = Profile.parse(request["text"], request["origin"])
        found = _described(plan(profile, Machine.parse(request["machine"], "the machine file")))
    except FeedctlError as error:
        found = {"error": str(error).replace(request.get("path", request["origin"]), request["origin"])}
    return found | {"data_files": data_files}


def _read(path: Path, data_files: list[str]) -> Profile:
    """A user who may save profiles must not be able to read the daemon's other files through one."""
    _require_inside(path, path.parent)
    law = Profile.from_document(read_document(path)).law
    if table := getattr(law, "file", None):
        data = path.parent / table.replace("\\", "/")
        data_files.append(str(data))
        _require_inside(data, path.parent)
    return load_profile(path)


def _require_inside(path: Path, folder: Path) -> None:
    if "\0" in str(path) or not Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
        raise InputError(f"{path}: is outside the profile folder. Copy the file into it.")
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises without permission)
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")


def _described(planned: Plan) -> dict[str, Any]:
    times = np.linspace(0, 1 / planned.cycle_hz, _CURVE_POINTS)
    feeds = np.nan_to_num(60 * np.interp(times, planned.law.crank.time_s, planned.law.feed))
    return {
        "recipe": planned.recipe.to_json(),
        "figures": asdict(planned.figures),
        "violations": [check.to_json() for check in planned.violations],
        "caveat": planned.caveat,
        "curve": {"time_s": times.round(6).tolist(), "feed_m_min": feeds.round(3).tolist()},
    }


def _main() -> None:
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            found = answer(json.loads(line))
        print(json.dumps(found, allow_nan=False), flush=True)


if __name__ == "__main__":
    _main()
