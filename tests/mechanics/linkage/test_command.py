import csv
import re
from itertools import pairwise

import numpy as np
import pytest

from tests.mechanics.linkage.examples import PRESS, SHEARS, file_text, four_bar
from tests.support import MACHINE, PROFILES, ROOT, run_cli, system_program


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "linkage.yaml").write_text(text, encoding)
        return tmp_path / "linkage.yaml"

    return save


def test_the_press_as_text():
    result = run_cli("linkage", PRESS)
    assert result.code == 0
    for expected in ("fitted", "inner slide: stroke 800.0", "790.821942", "790.604826", "0.21711", "27.1 %"):
        assert expected in result.out
    assert "Warning" not in result.out


def test_the_shears_as_json():
    found = run_cli("linkage", SHEARS, "--json").json
    assert list(found) == ["name", "note", "outputs", "transmission_angles", "crank_deg", "lock_ups"]
    assert found["crank_deg"] == [7.5 * step for step in range(48)]
    knife = found["outputs"]["knife"]
    assert (knife["unit"], knife["values"][6]) == ("deg", pytest.approx(-2.240251, abs=1e-6))
    assert list(found["transmission_angles"]) == ["C", "D", "K"]


def test_a_tolerance_on_the_command_line():
    dwell = run_cli("linkage", PRESS, "--json", "--tolerance", "0,25").json["outputs"]["outer slide"][
        "dwells"
    ][0]
    assert (dwell["from_deg"], dwell["to_deg"]) == pytest.approx((53.2587, 114.5511), abs=1e-4)


def test_the_csv(tmp_path):
    assert run_cli("linkage", PRESS, "--csv", tmp_path / "press.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "press.csv").read_text().splitlines()))
    column = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    assert column["crank_deg"].tolist() == list(range(360))
    names = ["C_x_mm", "C_y_mm", "E_x_mm", "E_y_mm", "outer slide_mm", "crank_angle_deg"]
    expected = [370.462, 275.970, 152.200, -418.908, 790.609, 255]
    assert [column[name][85] for name in names] == pytest.approx(expected, abs=1e-3)
    series = [column[f"inner slide_mm{suffix}"] for suffix in ("", "_per_deg", "_per_deg2", "_per_deg3")]
    for values, slopes in pairwise(series):
        assert np.gradient(values)[1:-1] == pytest.approx(slopes[1:-1], abs=1e-3 * slopes.max())


def test_a_russian_file_from_windows(saved, tmp_path):
    text = (
        SHEARS.read_text().replace("77.5,", '"77,5",').replace("knife:", "нож:").replace("links:", "LINKS:")
    )
    found = run_cli(
        "linkage", saved(text.replace("\n", "\r\n"), "cp1251"), "--json", "--csv", tmp_path / "a.csv"
    )
    assert found.json["outputs"]["нож"] == run_cli("linkage", SHEARS, "--json").json["outputs"]["knife"]
    assert (tmp_path / "a.csv").read_text().startswith("\ufeffcrank_deg,нож_deg,")


def test_a_poor_transmission_angle_is_a_warning(saved):
    result = run_cli("linkage", saved(file_text(four_bar(40, 71, 70, 100))))
    assert result.code == 0
    assert "Warning: The transmission angle at joint 'B' falls to 13.7° at crank angle 180.0°" in result.out


def test_a_refusal_points_at_the_line_and_writes_nothing(saved, tmp_path):
    text = PRESS.read_text().replace("231.8", "23.18")
    line = text[: text.index("second coupler")].count("\n") + 1
    result = run_cli("linkage", saved(text), "--csv", tmp_path / "out.csv")
    assert result.code == 2
    assert re.search(rf"linkage.yaml:{line}: does not assemble at crank angle 0°.* joint 'E'", result.err)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([MACHINE], "is a slider-crank, not a linkage"),
        ([PROFILES / "fastest.yaml"], "this is a profile"),
        ([PROFILES / "none.yaml"], "cannot read it"),
        ([PRESS, "--tolerance", "0"], "must be from"),
        ([PRESS, "--tolerance", "nan"], "is not a number"),
    ],
)
def test_wrong_arguments(arguments, expected):
    result = run_cli("linkage", *arguments)
    assert (result.code, expected in result.err) == (2, True)


def test_it_does_not_write_over_its_input(saved):
    path = saved(PRESS.read_text())
    assert run_cli("linkage", path, "--csv", path).code == 2
    assert path.read_text() == PRESS.read_text()


@pytest.mark.browser
def test_the_page_in_a_browser(saved, tmp_path):
    from playwright.sync_api import sync_playwright

    path = saved(PRESS.read_text().replace("name: double-action-press", "name: <b>press</b>"))
    assert run_cli("linkage", path, "--report", tmp_path / "page.html").code == 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=system_program("chromium")).new_page()
        page.goto((tmp_path / "page.html").as_uri())
        assert page.inner_text("h1") == "<b>press</b>"
        assert {"Cyclogram of travel", "The linkage"} <= set(page.locator("figcaption").all_inner_texts())
        assert "fitted" in page.inner_text("header")
        assert "790.604826" in page.inner_text("main")

        def slide_height(crank_deg):
            seek = "(svg, share) => { svg.pauseAnimations(); svg.setCurrentTime(4 * share); }"
            page.locator("svg.animation").evaluate(seek, crank_deg / 360)
            return page.locator(".joint.tool circle").bounding_box()["y"]

        assert slide_height(63) == pytest.approx(slide_height(105), abs=0.5)
        assert slide_height(252) < slide_height(63) - 50


def test_the_example_in_the_manual(saved):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/how-to/linkages.md").read_text(), re.DOTALL)[1]
    outputs = run_cli("linkage", saved(example), "--json").json["outputs"]
    assert (outputs["ram"]["stroke"], outputs["swing"]["stroke"]) == pytest.approx((400, 60))
