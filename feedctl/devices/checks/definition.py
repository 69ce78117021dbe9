"""How a check is declared."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from feedctl.config.machine import Playback
from feedctl.devices.check_protocol import Stage
from feedctl.devices.checks.stand import Stand

Body = Callable[[Stand], Awaitable[str]]  # returns what it measured


@dataclass(frozen=True)
class Definition:
    code: str
    stage: Stage
    statement: str
    body: Body
    protective: bool
    program: int  # the oldest PLC program that has what it checks
    playback: Playback | None  # the only one that depends on it


class Definitions(list[Definition]):
    """One module's checks, in the order of running. An instance is the decorator that adds one."""

    def __call__(
        self,
        code: str,
        stage: Stage,
        statement: str,
        *,
        protective: bool = False,
        program: int = 1,
        playback: Playback | None = None,
    ) -> Callable[[Body], Body]:
        def add(body: Body) -> Body:
            self.append(Definition(code, stage, statement, body, protective, program, playback))
            return body

        return add
