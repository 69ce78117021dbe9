"""The rules that never bend. `make soak` runs the same checks at length."""

import pytest

from tests.rig import PLAYBACKS
from tests.safety.cut_push import CUTS, cut_everywhere
from tests.safety.mutants import MUTANTS
from tests.safety.random_walk import walk
from tests.support import ROOT


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("playback", PLAYBACKS)
def test_a_push_cut_at_any_frame_leaves_one_whole_table_or_none(playback, cut):
    outcomes = cut_everywhere(playback, cut, points=6, every_read=False)
    assert outcomes.total() >= (12 if playback == "cam" else 6)
    if playback == "pulse":
        assert set(outcomes) == {"old", "new"}  # the PLC's two buffers leave no gap
    elif cut == "drive":
        assert set(outcomes) == {"refused"}  # its cam went with its power
    else:
        assert set(outcomes) == {"old", "new", "refused"}


@pytest.mark.parametrize("playback", PLAYBACKS)
def test_a_drive_that_restarts_during_its_set_up_keeps_its_eeprom(playback):
    assert cut_everywhere(playback, "drive", points=6, first_push=True, every_read=False).total() >= 15


@pytest.mark.parametrize(
    ("playback", "seed", "program"),
    [("cam", 0, 2), ("cam", 1, 2), ("pulse", 1, 2), ("pulse", 2, 1), ("cam", 3, 1)],
)
def test_no_mix_of_commands_and_faults_breaks_a_rule(playback, seed, program):
    assert walk(playback, seed, 200, program)["runs"] >= 5


def test_every_mutant_still_fits_the_code():
    assert [
        guard for guard, (file, text, *_) in MUTANTS.items() if (ROOT / file).read_text().count(text) != 1
    ] == []
