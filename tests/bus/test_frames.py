"""Frames against the examples in Delta's manual."""

from hypothesis import given
from hypothesis import strategies as st

from feedctl.bus.frames import Request, exception_code, find_reply, from_words, registers, to_words

READ_REPLY = bytes.fromhex("01 03 04 00 B1 1F 40 A3 D4")


def test_a_read_is_the_manuals():
    request = Request(1, 0x0200, 2)
    assert request.frame == bytes.fromhex("01 03 02 00 00 02 C5 B3")
    assert request.fits(READ_REPLY)
    assert registers(READ_REPLY) == [0x00B1, 0x1F40]


def test_a_write_of_3000_to_p1_09_is_the_manuals():
    request = Request(1, 0x0112, 2, tuple(to_words(3000)))
    assert request.frame == bytes.fromhex("01 10 01 12 00 02 04 0B B8 00 00 FC EB")
    assert request.fits(bytes.fromhex("01 10 01 12 00 02 E0 31"))
    assert not Request(1, 0x0114, 2, (0, 0)).fits(bytes.fromhex("01 10 01 12 00 02 E0 31"))


def test_an_exception_is_recognised():
    assert exception_code(bytes.fromhex("01 86 02 C3 A1")) == 2
    assert exception_code(READ_REPLY) is None


@given(st.binary(max_size=20), st.binary(max_size=20))
def test_a_reply_is_found_among_junk(before, after):
    assert find_reply(before + READ_REPLY + after, 1) == (READ_REPLY, len(before) + len(READ_REPLY))


@given(st.integers(0, 8 * len(READ_REPLY) - 1))
def test_no_flipped_bit_passes(bit):
    damaged = (int.from_bytes(READ_REPLY) ^ 1 << bit).to_bytes(len(READ_REPLY))
    assert find_reply(damaged, 1) is None


def test_negative_numbers_are_twos_complement_low_word_first():
    assert to_words(-2, 0x12345678) == [0xFFFE, 0xFFFF, 0x5678, 0x1234]
    assert from_words([0xFFFE, 0xFFFF]) == (-2,)
