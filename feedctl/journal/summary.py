"""One line for each kind of entry. Older entries lack some details, so those are optional."""

from typing import Any


def summarise(kind: str, details: dict[str, Any]) -> str:
    unconfirmed = " (NOT CONFIRMED by the PLC)" if details.get("confirmed") is False else ""
    return _what_happened(kind, details) + unconfirmed


def _what_happened(kind: str, details: dict[str, Any]) -> str:
    match kind:
        case "push":
            return _push(details)
        case "start" | "arm":
            verb = "Armed" if kind == "arm" else "Resumed" if details.get("resumed") else "Started"
            source = " by CYCLE START" if details.get("by") == "input" else ""
            return f"{verb} '{details['profile']}'{source}, cycles: {details['cycles'] or 'until stopped'}"
        case "stop":
            return "Stop in place" if details.get("now") else "Stop"
        case "rest":
            return _rest(details)
        case "override":
            return f"Feed override {details['percent']} %"
        case "fault":
            cycles = f" Cycles done: {details['cycles_done']}" if details.get("cycles_done") else ""
            return f"Fault: {details['message'].partition(' Next: ')[0]}{cycles}"
        case "notice":
            return f"Notice: {details['text']}"
        case "acknowledge":
            return f"Acknowledged: {details['text']}"
        case "home" if details.get("measuring_a_turn"):
            return "Home: one more turn, to measure its length"
    return kind.replace("-", " ").capitalize()


def _push(details: dict[str, Any]) -> str:
    verb = "Pushed" if details["written"] else "Verified"
    planner = f", planner {details['planner_version']}" if details.get("planner_version") else ""
    shock = ", shock accepted" if details["accepted_shock"] else ""
    warnings = "".join(f". Warning: {warning.rstrip('.')}" for warning in details.get("warnings", ()))
    return f"{verb} '{details['profile']}' (table {details['checksum']}{planner}){shock}{warnings}"


def _rest(details: dict[str, Any]) -> str:
    asked = f" of {details['cycles_asked']}" if details.get("cycles_asked") else ""
    if details.get("fault_code"):
        ending = f", ended by a fault ({details['fault_code']})"
    elif details.get("held"):
        ending = ", held"
    else:
        ending = ", interrupted" if details.get("outcome") == "interrupted" else ""
    return f"At rest, cycles done: {details['cycles_done']}{asked}{ending}"
