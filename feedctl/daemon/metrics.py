"""The machine in Prometheus's terms. A scrape reads the last status, and sends no frame."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from feedctl.control.events import Kind
from feedctl.control.status import Activity, Outcome, State
from feedctl.daemon.core import Daemon


def registry_for(daemon: Daemon) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_MachineCollector(daemon))
    ProcessCollector(registry=registry)
    return registry


class _MachineCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        status, events = self._daemon.status, self._daemon.events
        gauge, counter, family = GaugeMetricFamily, CounterMetricFamily, self._family
        states = {state: state == status.state for state in get_args(State)}
        yield family(gauge, "state", "1 for the present state", states, "state")
        activities = {activity: activity == status.activity for activity in get_args(Activity)}
        yield family(gauge, "activity", "1 for the present activity, if any", activities, "activity")
        outcomes = {outcome: outcome == status.outcome for outcome in get_args(Outcome)}
        yield family(gauge, "outcome", "1 for the outcome of the last counted run", outcomes, "outcome")
        yield family(gauge, "lamp", "Inputs and outputs of the PLC", status.lamps, "lamp")
        yield family(counter, "pockets", "Pockets finished", {"": self._daemon.pockets_done})
        faults = {status.fault_code: 1} if status.fault_code else {}
        yield family(gauge, "fault", "The latched fault", faults, "code")
        profiles = {status.profile: 1} if status.profile else {}
        yield family(gauge, "profile_info", "The loaded profile", profiles, "profile")
        yield family(counter, "link_errors", "Errors on the RS-485 link", status.link_errors, "kind")
        kinds = {kind: events[kind] for kind in get_args(Kind)}
        yield family(counter, "events", "Pushes, starts, stops, faults and so on", kinds, "kind")
        notices = len(self._daemon.notices.standing())
        yield family(gauge, "notices", "Notices that the panel shows", {"": notices})

        # What cannot be read is left out: a zero would look like a counter that was reset.
        if status.state != "offline":
            yield family(counter, "cycles", "Cycles that the PLC has counted", {"": status.cycles_total})
            yield family(gauge, "run_cycles", "Cycles since the last start", {"": status.cycles_done})
            yield family(gauge, "override_ratio", "Feed override", {"": status.override_percent / 100})
        if status.load_percent is not None:
            yield family(gauge, "motor_load_ratio", "Mean load over rated", {"": status.load_percent / 100})
        if (lag := status.following_error_pulses) is not None:
            yield family(gauge, "following_error_pulses", "Command minus feedback", {"": lag})

    def _family(
        self,
        kind: type[GaugeMetricFamily | CounterMetricFamily],
        name: str,
        meaning: str,
        values: Mapping[str, float],
        label: str | None = None,
    ) -> Metric:
        family = kind(f"feedctl_{name}", meaning, labels=["machine", label] if label else ["machine"])
        for key, value in values.items():
            family.add_metric([self._daemon.machine.name, key], value)
        return family
