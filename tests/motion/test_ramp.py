import asyncio

import numpy as np
import pytest
import yaml

from feedctl.config.profile import Profile
from feedctl.motion.planner import bare_plan
from tests.rig import example_machine, rig, virtual
from tests.support import PROFILES


@pytest.mark.parametrize(
    ("stem", "playback", "depth_mm", "size_mm"),
    [
        ("pocket", "cam", 2, 70),
        ("pocket", "pulse", 2, 70),
        ("pocket", "cam", 1, 20),
        ("short-pocket", "cam", 3, 40),
    ],
)
@virtual
async def test_a_pocket_takes_its_seconds_with_ramps_on_the_simulator(stem, playback, depth_mm, size_mm):
    """In shallow pockets the ramps weigh most. The one of a single cycle never reaches full speed."""
    data = yaml.safe_load((PROFILES / f"{stem}.yaml").read_text())
    data["pocket"] |= {"depth_mm": depth_mm, "size_mm": size_mm}
    result = bare_plan(Profile.parse(yaml.safe_dump(data)), example_machine(playback))
    assert result.recipe.layer_cycles * depth_mm == result.recipe.pocket_cycles
    async with rig(playback) as r:
        await r.ready(result)
        motion = r.bench.drive.record()
        await r.axis.start()
        await r.axis.wait()
        await asyncio.sleep(0.1)
    moving = motion.time_s[1:][np.abs(np.diff(motion.crank_deg)) > 1e-6]
    assert result.to_json()["pocket"]["seconds_with_ramps"] == pytest.approx(np.ptp(moving), rel=0.02)
