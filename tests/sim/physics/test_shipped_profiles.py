import pytest

from tests.rig import PLAYBACKS, TURN, planned, rig, virtual


@pytest.mark.parametrize("playback", PLAYBACKS)
@pytest.mark.parametrize("profile", ["trapezoid", "trapezoid-sharp", "constant-feed", "fastest"])
@virtual
async def test_it_runs_without_an_alarm_and_ends_on_the_pulse(playback, profile):
    async with rig(playback, physics=True) as r:
        await r.axis.push(planned(playback, profile), accept_shock=True)
        await r.axis.home()
        parked_at = r.position
        await r.axis.start(3)
        assert (await r.axis.wait()).state == "ready"
        assert r.position - parked_at == 3 * TURN
