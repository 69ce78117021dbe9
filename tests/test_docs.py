"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

import feedctl
from feedctl.config.machine import Machine
from feedctl.config.mechanism import SliderCrankSpec
from feedctl.config.schema import Section
from feedctl.control.status import Status
from feedctl.devices.plc.faults import fault_name
from feedctl.devices.plc.registers import FaultCode
from feedctl.sim.serve import serve_in_thread
from tests.rig import new_bench
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


@pytest.mark.real_time
def test_the_python_examples_run(machine, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (DOCS / "reference/python.md").read_text()
    names = {"port": str(tmp_path / "tty")}
    with serve_in_thread(new_bench(machine), names["port"]):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["status"].state == "ready"
    assert [name for name in feedctl.__all__ if getattr(feedctl, name).__name__ not in page] == []


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in PAGES[0].read_text()] == []


def test_the_traced_move_names_real_files():
    paths = re.findall(r"`(\w+/[\w/.]*)`", (DOCS / "explanation/a-move.md").read_text())
    assert len(paths) > 20
    for path in paths:
        assert (ROOT / "feedctl" / path).exists() or (ROOT / path).exists(), path


def machine_keys():
    blocks = [field.annotation for field in Machine.model_fields.values()]
    sections = [block for block in blocks if isinstance(block, type) and issubclass(block, Section)]
    return [key for section in (Machine, SliderCrankSpec, *sections) for key in section.model_fields]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/machine-file.md", machine_keys()),
        ("reference/commands.md", list(Status("ready").to_json())),
        ("how-to/troubleshooting.md", [fault_name(code) for code in FaultCode]),
    ],
)
def test_every_name_is_documented(page, names):
    text = (DOCS / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []
