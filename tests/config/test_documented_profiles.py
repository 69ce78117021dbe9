"""The manual's tables and profiles plan as it says, and it names every key."""

import re
import textwrap
from typing import get_args

import pytest

from feedctl.config import laws, linkage, profile
from feedctl.config.profile import Profile
from feedctl.config.schema import Section
from tests.support import MACHINE, ROOT, run_cli


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?) *```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return [textwrap.dedent(block) for block in found]


@pytest.mark.parametrize(("index", "words"), [(0, "0 to 30 m/min"), (1, "The crank swings")])
def test_the_how_to_plans(tmp_path, index, words):
    text = blocks("how-to/own-table.md", "yaml")[index]
    (tmp_path / Profile.parse(text).law.file).write_text(blocks("how-to/own-table.md", "csv")[index])
    (tmp_path / "profile.yaml").write_text(text)
    result = run_cli("plan", tmp_path / "profile.yaml", "--machine", MACHINE, "--json").json
    assert result["verdict"] == "pass"
    assert words in " ".join(result["description"])


@pytest.mark.parametrize(
    ("page", "modules"),
    [("reference/profiles.md", (laws, profile)), ("reference/linkage-file.md", (linkage,))],
)
def test_every_key_is_documented(page, modules):
    sections = [
        each
        for module in modules
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Section) and each.__module__ == module.__name__
    ]
    keys = {key for section in sections for key in section.model_fields}
    keys |= set(get_args(laws.Shape)) if laws in modules else set()
    in_code = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text()))
    assert keys - set(re.findall(r"[\w-]+", in_code)) == set()
