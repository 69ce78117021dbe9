"""The cell's CNC. It knows the machine only by the handshake's wires, and mills a panel of pockets."""

from dataclasses import dataclass, field

from feedctl.sim.simulation import Simulation
from feedctl.sim.wiring import CellOutputs


@dataclass
class Pocket:
    column: int
    row: int
    strokes: int = 0  # at each, the CNC steps across
    layers: list[int] = field(default_factory=list)  # the strokes so far, each time that it stepped down


class Cnc:
    """For each pocket: move there, wait for READY, switch CYCLE START on until RUNNING, wait for DONE.

    If the run ends without DONE, it stays at the pocket, and starts again at the next READY.
    """

    def __init__(self, bench: Simulation, columns: int, rows: int, traverse_s: float = 0.2) -> None:
        self.pockets = [Pocket(column, row) for row in range(rows) for column in range(columns)]
        self.pockets_done = 0
        self.faults_seen = 0
        self._switches, self._traverse_s = bench.wiring.switches, traverse_s
        self._before = bench.outputs
        self._in_place_at = bench.time + traverse_s
        bench.after_scan = self._look

    @property
    def finished(self) -> bool:
        return self.pockets_done == len(self.pockets)

    def _look(self, time: float, now: CellOutputs) -> None:
        before, self._before = self._before, now
        if self.finished:
            return
        pocket = self.pockets[self.pockets_done]
        self.faults_seen += before.no_fault and not now.no_fault
        if before.running and now.running:
            pocket.strokes += now.stroke != before.stroke
            if now.layer and not before.layer:
                pocket.layers.append(pocket.strokes)
        elif before.running and now.done:
            self.pockets_done += 1
            self._in_place_at = time + self._traverse_s
        self._switches.cycle_start = now.ready and time >= self._in_place_at and not self.finished
