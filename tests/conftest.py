import gc
import os

import pytest
from hypothesis import settings

from feedctl.config.machine import load_machine
from tests.support import MACHINE

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, print_blob=True)
settings.load_profile("seeded")


def pytest_collection_finish():
    """All that is imported by now stays, so the garbage collector need not search it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _private_folders(monkeypatch, tmp_path_factory):
    """Keep sockets and journals of tests apart from each other and from a real installation."""
    for variable in [name for name in os.environ if name.startswith("FEEDCTL_")]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("FEEDCTL_RUNTIME_DIR", str(tmp_path_factory.mktemp("run", numbered=True)))
    monkeypatch.setenv("FEEDCTL_STATE_DIR", str(tmp_path_factory.mktemp("state", numbered=True)))


@pytest.fixture
def machine():
    return load_machine(MACHINE)
