import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedctl.config.machine import Machine, load_machine
from feedctl.config.numbers import parse_number
from feedctl.config.port import gateway_address, stated_port
from feedctl.errors import InputError
from tests.support import machine_with

CLEAN = """\
format: 1
name: фрезерный станок  # вафельный фон
mechanism:
  type: slider-crank
  crank_mm: 30
  rod_mm: 300
  twin: true
  slider_kg: 14.0
  rod_kg: 1.3
  crank_inertia_kg_m2: 0.002
transmission:
  gear_ratio: 5
  pulses_per_rev: 80000
motor:
  max_rpm: 3000
  rated_torque_nm: 4.77
  peak_torque_nm: 14.3
  rotor_inertia_kg_m2: 0.000841
link:
  port: /dev/ttyUSB0
  baud: 38400
  framing: 8N2
plc:
  max_pulse_hz: 921600
"""


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
def test_every_encoding_reads_as_the_clean_file(tmp_path, encoding, newline):
    path = tmp_path / "machine.yaml"
    path.write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    machine = load_machine(path)
    assert machine == Machine.parse(CLEAN)
    assert machine.name == "фрезерный станок"


def saved_with_name(folder, name, encoding):
    path = folder / "machine.yaml"
    path.write_bytes(edited("фрезерный станок  # вафельный фон", name).encode(encoding))
    return path


@pytest.mark.parametrize(
    ("name", "encoding"), [("ワッフル加工機", "cp932"), ("와플밀링머신", "cp949"), ("梯形進給", "big5")]
)
def test_a_name_garbled_by_another_code_page_is_refused(tmp_path, name, encoding):
    path = saved_with_name(tmp_path, name, encoding)
    with pytest.raises(InputError, match=r"machine.yaml:2: .* another encoding. Save the file as UTF-8"):
        load_machine(path)
    assert stated_port(path) == "/dev/ttyUSB0"  # a stop still finds the machine


def test_a_comment_in_another_code_page_does_no_harm(tmp_path):
    assert load_machine(saved_with_name(tmp_path, "mill  # ワッフル加工機", "cp932")).name == "mill"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("5 кВт, 3 кН", "cp1251"),
        ("МойСтанокЧПУ №3", "cp1251"),
        ("«Вафля» — 40 м/мин, 20°С ±2°С", "cp1251"),
        ("ЇЇ ЛІНІЇ та верстат", "cp1251"),
        ("Fräse für Größe «été»", "cp1252"),
    ],
)
def test_unusual_real_names_are_not_taken_for_garbled(tmp_path, name, encoding):
    assert load_machine(saved_with_name(tmp_path, name, encoding)).name == name


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.3", "1,3"),
        ("0.002", "0,002"),
        ("crank_mm: 30", "crank_mm: 030"),
        ("3000", "3e3"),
        ("80000", "80 000"),
        ("80000", "80\u00a0000"),
        ("80000", "'80000'"),
        ("38400", "38400.0"),
        ("crank_mm", "Crank_MM"),
        ("slider-crank", "Slider-Crank"),
        ("true", "Yes"),
        ("8N2", "8n2"),
        ("  rod_kg", "\u00a0\u00a0rod_kg"),
        ("format: 1", "---\nformat: 1\t"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert Machine.parse(edited(old, new)) == Machine.parse(CLEAN)


@pytest.mark.parametrize("name", ["no", "011", "1e3", "2024-01-02", "12:30"])
def test_a_name_stays_text(name):
    assert Machine.parse(edited("фрезерный станок", name)).name == name


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("crank_mm", "crank_m", ["m.yaml:5", "'crank_m'", "nearest valid key is 'crank_mm'"]),
        ("  twin: true", "  Rod_mm: 200", ["m.yaml:7", "'Rod_mm' is repeated", "line 6"]),
        ("rod_mm: 300", "rod_mm: yes", ["m.yaml:6", "'yes' is not a number"]),
        ("rod_mm: 300", "rod_mm: .nan", ["m.yaml:6", "not a number"]),
        ("rod_mm: 300", "rod_mm: 1e999", ["m.yaml:6", "too large"]),
        ("rod_mm: 300", "rod_mm: 300 mm", ["m.yaml:6", "without a unit"]),
        ("rod_mm: 300", "rod_mm: -3", ["m.yaml:6", "'-3' must be above 0"]),
        ("  rod_mm: 300\n", "", ["m.yaml:3", "'rod_mm' is missing"]),
        ("80000", "80,000", ["m.yaml:13", "80 or 80000"]),
        ("80000", "80.000", ["m.yaml:13", "80 or 80000"]),
        ("80000", "80000.5", ["m.yaml:13", "whole number"]),
        ("8N2", "8N1", ["m.yaml:22", "'8N2', '8E1' or '8O1'"]),
        ("  rod_mm", "\trod_mm", ["m.yaml:6", "spaces, not tabs"]),
        ("format: 1", "format: 2\nnew_key: 1", ["m.yaml:1", "upgrade feedctl"]),
        ("/dev/ttyUSB0", '"ports\\mill"', ["m.yaml:20", "drop the double quotes"]),
        ("format: 1\n", "", ["Add 'format: 1'"]),
        ("plc:", "drive:\n  station: 1\nplc:", ["both 1"]),
        ("plc:", "---\nplc:", ["second document"]),
        ("фрезерный станок", "я" * 33, ["m.yaml:2", "64 bytes"]),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, expected):
    with pytest.raises(InputError) as refusal:
        Machine.parse(edited(old, new), "m.yaml")
    assert [part for part in expected if part not in str(refusal.value)] == [], str(refusal.value)


def test_damaged_utf8_is_not_read_as_another_encoding(tmp_path):
    (tmp_path / "m.yaml").write_bytes(CLEAN.encode() + b"# \xe9\n")
    with pytest.raises(InputError, match="not valid utf-8"):
        load_machine(tmp_path / "m.yaml")


def test_bombs_are_refused(tmp_path):
    levels = "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
    for text, reason in [
        ("a0: &a0 [x]\n" + levels, "once aliases are expanded"),
        ("a: &a [*a]", "refers to no finished"),
        ("a: " + "[" * 5000, "nested deeper"),
        ("#" * 300_000, "limit of 256 KiB"),
        ("PK\3\4\0\0\0", "not a text file"),
    ]:
        (tmp_path / "m.yaml").write_text(text)
        with pytest.raises(InputError, match=reason):
            load_machine(tmp_path / "m.yaml")


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 12), st.text(" \n\t:-,[]{}&*!?|>#'\"%@0e.\x07я", max_size=6)
)
def test_no_damage_gives_a_traceback(at, cut, inserted):
    try:
        assert isinstance(Machine.parse(CLEAN[:at] + inserted + CLEAN[at + cut :], "m.yaml"), Machine)
    except InputError as error:
        assert str(error).startswith("m.yaml")


@given(st.floats(-1e9, 1e9))
def test_a_decimal_comma_reads_as_a_point(value):
    assert parse_number(repr(value).replace(".", ","), doubtful_marks="") == value


def test_the_fingerprint_follows_what_the_limit_check_depends_on(machine):
    assert machine.on_port("/dev/other").fingerprint == machine.fingerprint
    assert machine_with(name="other", drive={"station": 9}).fingerprint == machine.fingerprint
    assert machine_with(mechanism={"slider_kg": 15}).fingerprint != machine.fingerprint
    assert machine_with(motor={"peak_torque_nm": 9}).fingerprint != machine.fingerprint


@pytest.mark.parametrize("mistake", ["  typo", "  rod_mm", " crank_mm", "\tcrank_mm"])
def test_the_port_is_found_in_a_file_with_a_mistake_elsewhere(tmp_path, mistake):
    (tmp_path / "m.yaml").write_text(edited("  crank_mm", mistake))
    assert stated_port(tmp_path / "m.yaml") == "/dev/ttyUSB0"


def test_gateways_are_told_from_serial_ports():
    assert gateway_address("tcp://localhost:4001") == ("localhost", 4001)
    assert gateway_address("[::1]:4001") == ("::1", 4001)
    assert gateway_address("/dev/serial/by-path/pci-0000:00:14.0-usb-0:1") is None
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        gateway_address("tcp://localhost")
