"""Frames, silences and faults, seen from the host's end of the wire."""

import asyncio
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from feedctl.sim import virtual
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.drive import DriveSettings
from feedctl.sim.plc.port import Port
from feedctl.sim.wire.serial_settings import SerialSettings
from tests.support import machine_with

MACHINE = machine_with()
COUNTER = "ORG SHORT\nFUN 15D\nD: R3000"


def frame(text):
    body = bytes.fromhex(text)
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


READ_PLC, PLC_REPLY = frame("01 03 0000 0002"), frame("01 03 04 0000 0000")
READ_DRIVE, DRIVE_REPLY = frame("02 03 0000 0001"), frame("02 03 02 041E")
WRITE_PLC = frame("01 06 0000 0007")


class Host:
    def __init__(self, machine=MACHINE, factory=False, **changes):
        settings = Settings(drive=DriveSettings(physics=False), **changes)
        self.bench = Bench(machine, COUNTER, settings, factory)
        self.faults = self.bench.faults
        self.bench.wire.hosts.append(self)
        self.pieces = []

    def receive(self, data):
        self.pieces.append((self.bench.time, data))

    def unplugged(self):
        self.pieces.append((self.bench.time, b"gone"))

    def wait(self, seconds):
        self.bench.advance_to(self.bench.time + seconds)

    def ask(self, request, wait_s=0.06, line=None):
        self.pieces.clear()
        self.bench.send(request, line)
        self.wait(wait_s)
        return b"".join(data for _, data in self.pieces)


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        ("01 10 01 12 00 02 04 0B B8 00 00 FC EB", "01 10 01 12 00 02 E0 31"),
        ("01 06 02 00 00 64 89 99", "01 06 02 00 00 64 89 99"),
    ],
)
def test_the_drive_answers_the_manuals_writes(sent, reply):
    host = Host(machine_with(plc={"station": 3}, drive={"station": 1}))
    assert host.ask(bytes.fromhex(sent)) == bytes.fromhex(reply)


def test_the_manuals_read_and_exception_frames():
    host = Host()
    host.bench.plc.memory.r[0x200:0x202] = [0x00B1, 0x1F40]
    assert host.ask(bytes.fromhex("01 03 02 00 00 02 C5 B3")) == bytes.fromhex("01 03 04 00 B1 1F 40 A3 D4")
    assert host.ask(frame("01 06 FFFF 0001")) == bytes.fromhex("01 86 02 C3 A1")


def test_the_plcs_address_map():
    host = Host()
    areas = host.bench.plc.memory.areas
    host.ask(frame("01 10 1770 0002 04 1234 5678"))
    host.ask(frame("01 0F 07D8 000A 02 05 02"))
    host.ask(frame("01 05 1771 FF00"))
    assert areas["D"][:2] == [0x1234, 0x5678]
    assert areas["M"][8:18] == [1, 0, 1, 0, 0, 0, 0, 0, 0, 1]
    assert areas["S"][1] == 1
    assert host.ask(frame("01 01 03EE 0002")) == frame("01 01 01 03")  # X6 and X7
    assert host.ask(frame("01 03 1047 0001")) == frame("01 03 02 0200")  # R4167: an MN
    assert host.ask(frame("01 03 0FCF 0001")) == frame("01 03 02 5504")  # R4047: RTU on port 2


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        ("01 03 1047 0002", "01 83 02"),  # past R4167
        ("01 03 2327 0001", "01 83 02"),  # D2999
        ("01 03 0000 003D", "01 83 03"),
        ("01 03 0000 0000", "01 83 03"),
        ("01 04 0000 0001", "01 84 01"),
        ("01 05 0000 1234", "01 85 03"),
        ("01 10 0000 0002 02 0001", "01 90 03"),
        ("02 01 0000 0001", "02 81 01"),
        ("02 03 0000 000B", "02 83 04"),
    ],
)
def test_refusals(sent, reply):
    assert Host(plc_max_words=60).ask(frame(sent)) == frame(reply)


@given(st.sampled_from([1, 2]), st.sampled_from([1, 3, 5, 6, 15, 16, 43]), st.binary(max_size=12))
def test_any_request_with_a_good_crc_gets_a_reply_with_one(station, function, data):
    reply = Host().ask(frame((bytes([station, function]) + data).hex()), 0.02)
    assert reply == frame(reply[:-2].hex())
    assert (reply[0], reply[1] & 0x7F) == (station, function)


def test_silence_for_a_bad_crc_another_station_or_another_line():
    host = Host()
    assert host.ask(READ_PLC[:-1] + b"\0") == host.ask(frame("09 03 0000 0001")) == b""
    for request in (READ_PLC, READ_DRIVE):
        assert (
            host.ask(request, line=SerialSettings(9600, "8N2"))
            == host.ask(request, line=SerialSettings(38400, "8E1"))
            == b""
        )
        assert host.ask(request)


@pytest.mark.parametrize("first", [READ_PLC, READ_DRIVE])
@pytest.mark.parametrize(("gap_s", "expected"), [(0.0099, b""), (0.010, DRIVE_REPLY)])
def test_the_drive_needs_its_silence_before_a_request(first, gap_s, expected):
    host = Host()
    host.bench.send(first)
    while not host.pieces:
        host.wait(0.0005)
    host.bench.advance_to(host.pieces[0][0] + gap_s)
    assert host.ask(READ_DRIVE) == expected


def test_the_drive_needs_its_silence_after_a_request():
    host = Host()
    host.ask(READ_DRIVE, 0.005)
    assert host.ask(READ_PLC) == PLC_REPLY


def test_a_request_written_in_two_quick_pieces_is_one_frame():
    host = Host()
    host.ask(READ_PLC[:3], 0.0005)
    assert host.ask(READ_PLC[3:]) == PLC_REPLY


def test_baud_timing():
    host = Host(machine_with(link={"baud": 9600}), baud_timing=True)
    host.ask(READ_DRIVE)
    assert host.pieces[0][0] == pytest.approx((8 + 7) * 11 / 9600 + 0.010)
    assert [(entry.from_host, entry.data) for entry in host.bench.frames] == [
        (True, READ_DRIVE),
        (False, DRIVE_REPLY),
    ]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("lost-request", b""),
        ("lost-reply", b""),
        ("corrupt", bytes.fromhex("01 03 04 0000 0010") + PLC_REPLY[-2:]),
        ("split", PLC_REPLY),
        ("doubled", PLC_REPLY * 2),
        ("echo", READ_PLC + PLC_REPLY),
        ("zeros", b"\0" + PLC_REPLY + b"\0"),
        ("noise", b"\xff" + PLC_REPLY),
        ("half", PLC_REPLY[:4]),
        ("wrong-count", frame("01 03 02 0000")),
    ],
)
def test_a_fault_strikes_so_many_exchanges_of_its_station(fault, expected):
    host = Host()
    host.faults.inject(fault, 2, station=1)
    replies = [host.ask(request) for request in (READ_PLC, READ_DRIVE, READ_PLC, READ_PLC)]
    assert replies == [expected, DRIVE_REPLY, expected, PLC_REPLY]


def test_a_late_reply_holds_back_the_later_ones_of_its_station():
    host = Host()
    host.faults.inject("late")
    assert host.ask(READ_PLC) == host.ask(WRITE_PLC) == b""
    assert host.ask(READ_DRIVE, 0.2) == DRIVE_REPLY + PLC_REPLY + WRITE_PLC


def test_late_and_split_replies_keep_their_times():
    host = Host()
    host.faults.inject("late", delay_s=0.3)
    host.faults.inject("split")
    assert host.ask(READ_DRIVE, 0.5) == DRIVE_REPLY
    assert [time for time, _ in host.pieces] == pytest.approx([0.310, 0.326, 0.342])


@pytest.mark.parametrize(
    ("fault", "reply", "stored"),
    [
        ("lost-request", b"", 0),
        ("lost-reply", b"", 7),
        ("pulled", b"gone", 7),
        ("wrong-echo", frame("01 06 0000 0006"), 7),
    ],
)
def test_whether_a_write_took_effect(fault, reply, stored):
    host = Host()
    host.faults.inject(fault)
    assert (host.ask(WRITE_PLC), host.bench.plc.memory.r[0]) == (reply, stored)


def test_a_repeated_request_is_acted_on_twice_even_amid_other_traffic():
    host = Host()
    host.faults.inject("repeated-request", delay_s=0.1)
    host.ask(WRITE_PLC, 0.0995)
    host.bench.plc.memory.r[0] = 0
    host.ask(READ_DRIVE)
    assert (host.bench.plc.memory.r[0], host.bench.wire.answered.count(WRITE_PLC)) == (7, 2)


def test_a_late_request_is_overtaken_by_the_next():
    host = Host(scan_s=0.01)
    host.faults.inject("late-request", delay_s=1)
    assert (host.ask(WRITE_PLC), host.ask(READ_PLC)) == (b"", PLC_REPLY)
    host.wait(1)
    assert list(host.bench.wire.answered) == [READ_PLC, WRITE_PLC]


def test_a_stalled_gateway_sends_everything_a_minute_late_and_in_order():
    host = Host(scan_s=0.01)
    host.faults.inject("stalled")
    assert host.ask(WRITE_PLC) == host.ask(READ_PLC, 59.9) == b""
    host.wait(0.2)
    assert b"".join(data for _, data in host.pieces) == WRITE_PLC + frame("01 03 04 0007 0000")


def test_a_hook_strikes_the_request_that_it_sees():
    host = Host()
    host.faults.on_request(lambda request: request == WRITE_PLC and host.faults.silence(1))
    replies = [host.ask(request) for request in (READ_PLC, WRITE_PLC, READ_PLC, READ_DRIVE)]
    assert replies == [PLC_REPLY, b"", b"", DRIVE_REPLY]
    host.faults.clear()
    assert host.ask(READ_PLC) == PLC_REPLY


@pytest.mark.parametrize(("device", "sent"), [("plc", READ_PLC), ("drive", READ_DRIVE)])
def test_a_device_is_silent_for_its_boot_time_after_the_last_power_cut(device, sent):
    host = Host()
    host.faults.power_cycle(device)
    host.wait(1)
    host.faults.power_cycle(device)
    host.wait(1.4)
    assert host.ask(sent, 0.11) == b""
    assert host.ask(sent)


def test_the_guard_and_the_stop_button_reach_their_inputs():
    host = Host()
    for action, inputs in (("open_guard", [0, 1]), ("press_stop", [0, 0]), ("close_guard", [1, 0])):
        getattr(host.faults, action)()
        host.wait(0.002)
        assert host.bench.plc.memory.x[6:8] == inputs


def test_a_plc_in_stop_still_answers():
    host = Host()
    host.faults.stop_plc()
    assert host.ask(frame("01 03 102B 0001")) == frame("01 03 02 0000")
    host.faults.run_plc()
    assert host.ask(frame("01 03 102B 0001")) == frame("01 03 02 0001")


def test_as_delivered_only_fateks_own_protocol_is_answered():
    host = Host(factory=True)
    assert host.ask(READ_PLC, line=SerialSettings(9600, "8E1")) == host.ask(frame("7F 03 0000 0001")) == b""
    assert host.ask(b"\x020140C7\x03", line=SerialSettings(9600, "7E1")) == b"\x020140000000017\x03"
    assert host.ask(b"\x02014EABCDEFGB8\x03", line=SerialSettings(9600, "7E1")) == b"\x02014EABCDEFGB8\x03"
    assert host.ask(b"\x020140C7\x03", line=SerialSettings(9600, "8N1")) == b""
    assert (
        host.ask(bytes.fromhex("82 30 B1 B4 30 C3 B7 03"), line=SerialSettings(9600, "8N1"))[:3]
        == b"\x82\x30\xb1"
    )


@pytest.mark.parametrize(("baud", "word"), [(9600, 0x5661), (115_200, 0x566C)])
def test_the_format_word(baud, word):
    plc = Host().bench.plc
    plc.port = Port(5, baud, "8E1", modbus=True)
    assert (plc.memory.r[4158], plc.port) == (word, Port(5, baud, "8E1", modbus=True))


class Recorder(asyncio.Protocol):
    def __init__(self):
        self.events = asyncio.Queue()
        self.data_received = self.connection_lost = self.events.put_nowait


def test_waiting_on_the_virtual_loop_takes_no_time():
    async def wait_a_day():
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(asyncio.Event().wait(), 86_400)
        return asyncio.get_running_loop().time()

    before = time.monotonic()
    assert virtual.run(wait_a_day()) == 86_400
    assert time.monotonic() - before < 3600


def test_the_bench_keeps_up_with_the_virtual_loop_and_can_be_unplugged():
    bench = Host().bench

    async def talk():
        host, open_port = Recorder(), virtual.bench_opener(bench)
        (await open_port(host)).write(READ_DRIVE)
        assert await host.events.get() == DRIVE_REPLY
        await asyncio.sleep(2)
        assert (bench.time, bench.plc.memory.double(3000)) == (pytest.approx(2.01), 2010)
        bench.faults.unplug()
        assert isinstance(await host.events.get(), OSError)
        with pytest.raises(FileNotFoundError):
            await open_port(host)
        bench.faults.plug()
        (await open_port(host)).write(READ_PLC)
        assert await host.events.get() == PLC_REPLY

    virtual.run(talk())
