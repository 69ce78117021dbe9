"""A recipe as the PLC's words, and back."""

import struct
import zlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedctl.devices.plc.table import EXTENSION_WORDS, StoredTable, encode
from feedctl.errors import RefusedError
from tests.rig import example_machine, swing, wavy

CAM = example_machine("cam")
SWING = replace(swing(CAM), layer_cycles=3, gains_fingerprint=0xF000_0001, peak_following_error_pulses=900)


def test_the_extension_is_laid_out_as_documented():
    stored = encode(SWING)
    numbers = (2, stored.header.checksum, SWING.checksum, 0xF000_0001, 3, 2, -15556, 1, 900)
    body = struct.pack("<6Ii2I10I", *numbers, 20_000, 40_000, 60_000, 80_000, *[0] * 6)
    assert struct.pack(f"<{EXTENSION_WORDS}H", *stored.extension) == body + struct.pack(
        "<I", zlib.crc32(body)
    )
    table = stored.info()
    assert (table.start_pulses, table.pulses_per_rev, table.swings) == (-15556, 80_000, True)


def test_only_a_table_that_program_1_could_not_play_is_marked_as_format_2():
    assert [encode(recipe).buffer[0] for recipe in (wavy(CAM), SWING)] == [1, 2]


@given(st.integers(0, 62 + EXTENSION_WORDS - 1), st.integers(1, 0xFFFF))
def test_any_changed_word_is_noticed(at, change):
    stored = encode(SWING)
    assert stored.is_whole
    words = stored.buffer + stored.extension
    words[at] ^= change
    assert not StoredTable(words[:62], words[62:]).is_whole


def test_the_extension_of_an_earlier_table_is_ignored():
    stored = StoredTable(encode(wavy(CAM)).buffer, encode(SWING).extension)
    table = stored.info()
    assert stored.is_whole
    assert (table.checksum, table.swings, table.layer_cycles) == (f"{stored.header.checksum:08x}", False, 0)


def test_a_cam_reverses_where_it_passes_the_inner_dead_centre():
    recipe = replace(wavy(CAM), cam=(0, 30_000, 50_000, 60_000, 70_000, 80_000))
    assert encode(recipe).info().reversal_pulses == (24_000, 80_000)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"pulses_per_rev": 80_001}, "multiple"), ({"forward_hz": (0,)}, "does not fit")],
)
def test_what_does_not_fit_is_refused(changes, words):
    with pytest.raises(RefusedError, match=words):
        encode(replace(SWING, **changes))
