import json
from types import SimpleNamespace

import pytest

from feedctl import threads
from feedctl.daemon.worker_client import Planner


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A profile folder for a daemon on the virtual clock, which waits for no thread and no process."""
    from feedctl.daemon import worker

    async def plan_here(self, request):
        return json.dumps(worker.answer(request))

    monkeypatch.setattr(Planner, "_ask", plan_here)
    monkeypatch.setattr(
        threads, "threading", SimpleNamespace(Thread=lambda target, daemon: SimpleNamespace(start=target))
    )
    (tmp_path / "profiles").mkdir()
    return tmp_path / "profiles"
