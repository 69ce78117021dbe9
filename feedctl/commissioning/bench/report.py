"""The record of one run of the bench checks."""

import json
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from feedctl.config.machine import Machine
from feedctl.errors import RefusedError
from feedctl.files import write_whole

FORMAT = 1

Verdict = Literal["passed", "failed", "not run", "not needed"]


@dataclass(frozen=True)
class Result:
    code: str
    stage: str
    statement: str
    verdict: Verdict
    detail: str  # what was measured, what went wrong, or why it was not run


@dataclass
class Report:
    machine: Machine
    simulated: bool
    started: datetime = field(default_factory=lambda: datetime.now().astimezone())
    results: list[Result] = field(default_factory=list)
    ended_early: str | None = None  # why, if a stop or a refusal ended it

    def codes(self, verdict: Verdict) -> list[str]:
        return [result.code for result in self.results if result.verdict == verdict]

    @property
    def exit_code(self) -> int:
        return RefusedError.exit_code if self.codes("failed") or self.ended_early else 0

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "feedctl": version("feedctl"),
            "started": self.started.isoformat(timespec="seconds"),
            "machine": self.machine.name,
            "machine_fingerprint": f"{self.machine.fingerprint:08x}",
            "port": self.machine.link.port,
            "simulated": self.simulated,
            "ok": self.exit_code == 0,
            "complete": not self.codes("not run"),
            "ended_early": self.ended_early,
            "checks": [asdict(result) for result in self.results],
        }

    def save(self, path: Path) -> None:
        write_whole(path, json.dumps(self.to_json(), indent=2, ensure_ascii=False) + "\n")
