"""Tables as people save them. Every readable one here is the same law, in one unit or another."""

import io
import zipfile

import openpyxl
import pytest
from openpyxl.comments import Comment

from feedctl.config.profile import Profile, load_profile
from feedctl.errors import InputError

POINTS = [(0, 0), (2.5, 20.25), (30, 40), (60, 0)]
MM_S = [(0, 0), (2.5, 337.5), (30, 2000 / 3), (60, 0)]


def load(folder, content, law="type: points"):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data" / "law.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "law.yaml").write_text(f"format: 1\nname: test\nlaw: {{{law}, file: data\\law.csv}}\n")
    return load_profile(folder / "law.yaml")


def rows(points=POINTS, row="{};{}"):
    return "".join(row.format(*point) + "\n" for point in points)


def assert_is_the_law(profile):
    for read in (profile, Profile.parse(profile.standalone_text)):
        assert [point[:2] for point in read.feed_points] == [pytest.approx(point) for point in POINTS]


def short(value):
    return ascii(value)[:30]


@pytest.mark.parametrize(
    "content",
    [
        "slider_mm,feed_m_min\n" + rows(row="{},{}"),
        "0,0\n2.5,20.25\n30,40\n60,0",
        "Закон подачи, вариант 2\r\n\r\nПоложение, мм;Подача, м/мин;\r\n"
        "0;0;\r\n2,5;20,25;\r\n30;40;\r\n60;0;\r\n;;\r\n".encode("cp1251"),
        "x\tv\n0\t0\n2,5\t20,25\n30\t40\n60\t0\n".encode("utf-16"),
        '\ufeff"mm","m/min"\n"0","0"\n"2,5","20,25"\n"30","40"\n"60","0"\n',
        "sep=;\n# measured\nN;Feed (m/min);Position (mm);note\n1;0;0\n2;20.25;2.5;ramp\n3;40;30\n4;0;60\n",
        "0  0\n2,5 20,25\n30 40\n60 0\n",
        "0,0 0,0\n2,5 20,25\n30,0 40,0\n60,0 0,0\n",
        "Position [mm] Feed [m/min]\n" + rows(row="{} {}"),
        "Slider position Slider feed\n" + rows(row="{} {}"),
        rows(row="{} {} // point 7"),
        rows(row="{},{} # 3 points"),
        "4\n" + rows(),
        "x;v\nPoints;4\n" + rows(),
        '"Position\nmm";"Feed\nm/min";note\n' + rows(row='{};{};"two\nlines"'),
        "# Created 2024-01-05 by M. Smith's script v1.2\n" + rows(),
        "# Author: M. Smith, 5 min. job\n" + rows(),
        "Положение, мм Подача, м/мин\n" + rows(row="{} {}"),
        "# feed law\n" + rows(row="{} {}"),
        "# measured on Monday, second shift\n" + rows(row="{},{}"),
        "Feed law 2\n" + rows() + "END\n",
        "Stroke;60;Rate;4\nDate;2024-01-05\n\nx;v\n" + rows(),
        "Position, mm,Feed, m/min\n" + rows(row="{},{}"),
        ";;\n;Rib cut\n;Position;Feed\n" + rows(row=";{};{}"),
        "| x | v |\n|---|---|\n" + rows(row="| {} | {} |"),
        "x\t\tv\n" + rows(row="{}\t\t{}"),
        "x v\n" + rows(row="  {:.3e}   {:.3e}"),
        "Position, mm;0;2.5;30;60\nFeed, m/min;0;20.25;40;0\n",
        "time_s,position_mm,feed_m_min,accel_m_s2\n" + rows(row="1,{},{},2"),
        "# converted from mm/s\nx [mm];v [m/min]\n" + rows(),
    ],
    ids=short,
)  # fmt: skip
def test_a_table_reads_the_same_however_it_is_laid_out(tmp_path, content):
    assert_is_the_law(load(tmp_path, content))


@pytest.mark.parametrize(
    ("titles", "mm", "m_min"),
    [
        ("Position in mm;Feed rate in m/min", 1, 1),
        ("x/mm;v [m·min⁻¹]", 1, 1),
        ("Ход ползуна (мм);Скорость подачи, м/мин.", 1, 1),
        ("Slider position;Feed (target), m / min", 1, 1),
        ("Column 1;Column 2", 1, 1),
        ("x, mm;feed, mm/s", 1, 0.06),
        ("Weg [mm];Geschwindigkeit [mm/min]", 1, 0.001),
        ("Position (m);Velocity (m/s)", 1000, 60),
        ("Position (in);Feed (in/min)", 25.4, 0.0254),
        ("pos_in;feed_ipm", 25.4, 0.0254),
        ("Position in inches;Feed in inches per second", 25.4, 1.524),
        ("posMm;velMmPerSec", 1, 0.06),
        ("POSITION CM;SPEED CM/S", 10, 0.6),
        ("Положение, м;Скорость, м/с", 1000, 60),
        ("Положение;Скорость\nмм;мм/сек", 1, 0.06),
        ("Position;Feed\n;[mm/s]", 1, 0.06),
        ("mm;mm/s\nPosition;Feed", 1, 0.06),
        ("Position;Feed\n# mm;mm/s", 1, 0.06),
        ("# position_mm,velocity_mm_s", 1, 0.06),
        ("// feed in mm/s\nx;v", 1, 0.06),
        ("# Units: inch, in/min", 25.4, 0.0254),
        ("Скорость в миллиметрах в секунду\nx;v", 1, 0.06),
        ("x;v;;speeds are in mm/min", 1, 0.001),
    ],
    ids=short,
)
def test_a_stated_unit_is_converted(tmp_path, titles, mm, m_min):
    assert_is_the_law(load(tmp_path, f"{titles}\n" + rows([(x / mm, v / m_min) for x, v in POINTS])))


@pytest.mark.parametrize(
    "content",
    [
        "Slider position mm   Slider velocity mm/s\n" + rows(MM_S, "{}   {}"),
        "Slider position mm Slider velocity mm/s\n" + rows(MM_S, "{} {}"),
        "# x (mm) v (mm/s)\n" + rows(MM_S, "{} {}"),
        "x v\nmm mm/s\n" + rows(MM_S, "{} {}"),
        rows(MM_S) + "All speeds in mm/s\n",
        rows(MM_S, "{} {} // mm, mm/s"),
        rows(MM_S, "{} mm;{} mm/s"),
        rows(MM_S, "{}mm,{}mm/s"),
        rows(MM_S, "{} mm {} mm/s"),
        'x,feed mm/min\n0,0\n2.5,"20,250.0"\n30,"40,000.0"\n60,0\n',
    ],
    ids=short,
)
def test_a_unit_is_found_wherever_it_stands(tmp_path, content):
    assert_is_the_law(load(tmp_path, content))


@pytest.mark.parametrize(
    "titles",
    [
        "Положение, мм;Подача, мм/об",
        "x;Подача на зуб",
        "x;feed mm/rev",
        "x;feed_mm_rev",
        "x;Feed (furlongs)",
        "x;Feed km/h",
        "x;Feed m/h",
        "x;Feed %",
        "x;Feed, 0.1 m/min",
        "x;Feed x1000 mm/min",
        "x;Подача, тыс. мм/мин",
        "x;Feed, mm",
        "x;v, mm/s²",
        "x;Speed rpm",
        "Position µm;v",
        "Position (in);v",
        "Ход, град;v",
        "Foo;Bar",
        "# Foo;Bar",
        "# feed in knots",
        "# feed in mm/rev",
        "# SI units",
        "# v = travel per second",
        "x;v [mm/s] x 0.5",
        "# up to 50 mm/s",
        "# converted from mm/s",
        "# all values scaled by 100",
    ],
    ids=short,
)
def test_words_that_may_mean_another_unit_are_refused(tmp_path, titles):
    with pytest.raises(InputError, match=r"law.csv:1: .*another unit"):
        load(tmp_path, f"{titles}\n" + rows())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,v\n0,0\n2,5,20,25\n30,40\n", r"law.csv:3: .*separate the columns with semicolons"),
        ("x,v\n0,0,0,0\n2,5,20,25\n30,0,40,0\n", r"law.csv:2: .*separate the columns with semicolons"),
        ("0;0\n30;fast\n40;3\n60;0\n", r"law.csv:2: 'fast' is not a number"),
        ("0;0\n30;\n40;3\n60;0\n", r"law.csv:2: column 2 is empty"),
        ("x;v\n0;zero\n30;40\n50;4\n60;0\n", r"law.csv:2: 'zero' is not a number"),
        ("x;v\n0;0\n30;40\n50;4\n60;#DIV/0!\n", r"law.csv:5: '#DIV/0!' is not a number"),
        ("x, mm;v, m/min\nn/a;0\n30;40\n50;4\n60;0\n", r"law.csv:2: 'n/a' is not a number"),
        ('"x\nmm";v\n0;0\n30;40\n50;4\n;0\n', r"law.csv:6: column 1 is empty"),
        ("x;v\n0;0\nreturn\n30;40\n60;0\n", r"law.csv:3: 'return' is not a number"),
        ("0;0\n1,250;40\n60;0\n", r"law.csv:2: '1,250' could mean 1.25 or 1250"),
        ("0;0\n2,5;1.250\n60;0\n", r"law.csv:2: '1.250' could mean 1.25 or 1250"),
        ("0;0\n30;1e99\n60;0\n", r"law.csv:2: '1e99' is out of range"),
        ("5\n" + rows(), r"law.csv:1: .*number 5, and 4 rows follow"),
        ("1;0;0\n2;30;40\n3;60;0\n", r"law.csv:1: has 3 columns"),
        ("Master position;Slave position\n" + rows(), r"law.csv:1: .*is a position.*type: curve"),
        ("x, mm;y, mm\n" + rows(), r"law.csv:1: .*one position and one feed"),
        ("Time;Speed\n" + rows(), r"law.csv:1: .*is a time"),
        ("x;Acceleration\n" + rows(), r"law.csv:1: .*another quantity"),
        ("# feed in mm/s\nx;v, m/min\n" + rows(), r"law.csv:1: .*in mm/s, but .*law.csv:2 gives it in m/min"),
        ("Der erste und der zweite\n" + rows(row="{} {}"), r"law.csv:1: cannot match"),
        ("", "holds no row of two numbers"),
        ("1;1\n" * 6000, "the limit is 5000"),
        ("1;" * 400_000, "too many cells"),
        ("x" * 2**20 + "x", "larger than the limit"),
    ],
    ids=short,
)  # fmt: skip
def test_a_doubtful_table_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "# position in mm, time in s\nx;v\n" + rows(),
        "# t in sec\n" + rows(),
        "# Units: mm, s\nx;v\n" + rows(),
        "# length unit = mm\n# time unit = s\n" + rows(),
        "t [s];x [mm];v\n" + rows(row="1;{};{}"),
        "time_s;x;v\n" + rows(row="1;{};{}"),
        "x [mm];v;a [mm/s2]\n" + rows(row="{};{};1"),
        "# vitesse en millimètres par seconde\n" + rows(),
        "# 毫米/秒\n" + rows(),
        "x [mm];v [mm/s·10⁻³]\n" + rows(),
        'Lift ";v\n' + rows(),
        "Slave angle;v [m/min]\n" + rows(),
    ],
    ids=short,
)
def test_no_unit_is_assumed_past_words_that_suggest_another(tmp_path, content):
    with pytest.raises(InputError, match=r"law.csv:\d.*unit"):
        load(tmp_path, content)


def test_a_unit_on_another_sheet_is_not_passed_over(tmp_path):
    notes = ("Notes", [["feeds in mm/s"]])
    with pytest.raises(InputError, match=r"\[Notes\]:1"):
        load(tmp_path, book(notes, ("Law", [["x", "v"], *MM_S])))
    assert_is_the_law(load(tmp_path, book(notes, ("Law", [["x", "v [m/min]"], *POINTS]))))


def test_the_reading_says_what_was_read_and_what_was_assumed(tmp_path):
    reading = load(tmp_path, "N;v, mm/s;x\n" + rows(MM_S, "7;{1};{0}")).reading
    assert reading.sentence == (
        "Read 4 rows from law.csv: column 3 ('x') as position with no unit stated, taken as 0 to 60 mm; "
        "column 2 ('v, mm/s') as feed in mm/s, 0 to 40 m/min."
    )
    position, feed = reading.to_json()["columns"]
    assert (position["unit_assumed"], feed["unit"], feed["max"]) == (True, "mm/s", pytest.approx(40))


@pytest.mark.parametrize(
    ("cells", "rounding"),
    [
        (["0", "31.25", "40", "60"], [0.005] * 4),
        (["0", "0.01234", "1.234", "123.4"], [5e-6, 5e-6, 5e-4, 0.05]),
        (["0.00e+00", "1.23e-02", "1.23e+01"], [5e-5, 5e-5, 0.05]),
    ],
)
def test_the_precision_is_what_the_column_shows(tmp_path, cells, rounding):
    profile = load(tmp_path, "".join(f"{cell};1\n" for cell in cells))
    for read in (profile, Profile.parse(profile.standalone_text)):
        assert read.reading.columns[0].rounding == pytest.approx(rounding)


def test_a_profile_given_as_text_cannot_name_a_file(tmp_path):
    with pytest.raises(InputError, match="cannot name another file"):
        _ = Profile.parse(load(tmp_path, rows()).source.text).feed_points


@pytest.mark.parametrize(
    ("titles", "first"),
    [
        ("Master;Slave", ("master", 2.5)),
        ("Master position;Slave position", ("master", 2.5)),
        ("x [deg];y [mm]", ("master", 2.5)),
        ("X;Y", ("master", 2.5)),
        ("Cam angle [rad];Lift [mm]", ("master", 143.2394)),
        ("Угол, град;Перемещение, мм", ("master", 2.5)),
        ("t, ms;s, mm", ("time", 0.0025)),
        ("Время, с;Ход, мм", ("time", 2.5)),
    ],
    ids=short,
)
def test_a_curve_runs_against_a_master_or_time(tmp_path, titles, first):
    profile = load(tmp_path, f"{titles}\n" + rows(), "type: curve, cycle_hz: 1")
    for read in (profile, Profile.parse(profile.standalone_text)):
        master, position = read.reading.columns
        assert (master.quantity, master.values[1]) == pytest.approx(first)
        assert position.values[1] == 20.25


def book(*sheets, change=lambda sheet: None):
    workbook = openpyxl.Workbook()
    for name, table in sheets:
        sheet = workbook.create_sheet(name)
        for row in table:
            sheet.append(row)
    change(sheet)
    workbook.save(data := io.BytesIO())
    return data.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return data.getvalue()


def show_unit(sheet):
    for cell in sheet["B"]:
        cell.number_format = '0.0 "mm/s"'


def add_note(sheet):
    sheet["B1"].comment = Comment("in mm/s", "")


def test_a_workbook_reads_like_a_csv(tmp_path):
    titled = [["Rib cut"], [], [None, "Положение", "Скорость"], [None, "мм", "мм/с"]]
    as_text = [[str(value).replace(".", ",") for value in point] for point in POINTS]
    for content in (
        book(("Notes", [["Drawn in May"]]), ("Law", titled + [[None, *point] for point in MM_S])),
        book(("Law", as_text)),
        book(("Law", MM_S), change=show_unit),
        book(("Law", [["x", "v"], *MM_S]), change=add_note),
    ):
        assert_is_the_law(load(tmp_path, content))


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    content = book(("Old", MM_S), ("New", POINTS))
    assert_is_the_law(load(tmp_path, content, "type: points, sheet: new"))
    for law, words in (("", "'Old', 'New' each hold a table"), (", sheet: Newer", "has no sheet 'Newer'")):
        with pytest.raises(InputError, match=words):
            load(tmp_path, content, "type: points" + law)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: book(("Law", POINTS))[:-200], "damaged or incomplete"),
        (lambda: zipped("xl/workbook.xml", "<a/>"), "damaged or incomplete.*CSV"),
        (lambda: zipped("content.xml", "<a/>"), r"OpenDocument \(.ods\)"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "old .xls workbook"),
        (lambda: zipped("xl/sharedStrings.xml", bytes(9 * 2**20)), "more than the limit of 8 MiB"),
        (lambda: book(("Law", [[x, "=A1*2"] for x, _ in POINTS])), "hold formulas"),
        (lambda: book(("Law", [*POINTS[:2], [30, "fast"], POINTS[3]])), r"law.csv\[Law\]:3: 'fast'"),
    ],
)
def test_a_workbook_that_cannot_be_read_says_why(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, content())
