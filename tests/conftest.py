import gc
import os
import tempfile

import pytest
from hypothesis import settings

from feedctl.config.machine import load_machine
from tests.support import MACHINE

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, print_blob=True)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """One worker gets these first, and so runs them in turn.

    On two cores Chromium holds up other processes for 0.3 s, and a simulator then misses its frames.
    """
    items.sort(key=lambda item: [not item.get_closest_marker(name) for name in ("browser", "real_time")])


def pytest_collection_finish():
    """All that is imported by now stays, so the garbage collector need not search it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _private_folders(monkeypatch, tmp_path_factory):
    """Keep sockets and journals of tests apart from each other and from a real installation."""
    for variable in [name for name in os.environ if name.startswith("FEEDCTL_")]:
        monkeypatch.delenv(variable)
    for variable in ("FEEDCTL_RUNTIME_DIR", "FEEDCTL_STATE_DIR"):
        monkeypatch.setenv(variable, tempfile.mkdtemp(prefix="", dir=tmp_path_factory.getbasetemp()))


@pytest.fixture
def machine():
    return load_machine(MACHINE)
