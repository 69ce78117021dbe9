"""The machine's status in words."""

from feedctl.cli.output import print_json
from feedctl.control.status import Activity, Status

_MAY_MOVE = "THE MACHINE MAY MOVE WITH NO FURTHER COMMAND. To prevent it: `feedctl stop`."
_ACTIVITIES: dict[Activity, str] = {
    "loading": "loading a table",
    "starting": "starting: a request to move is being checked",
    "armed": "armed",
    "tuning": "tuning: a feedctl command makes test runs",
    "testing": "testing: a feedctl command makes test runs",
}


def print_result(status: Status, as_json: bool, sentence: str) -> None:
    """What a command prints last."""
    if as_json:
        print_json(status.to_json())
    else:
        print(_with_warning(sentence, status))


def status_lines(status: Status) -> str:
    return _with_warning(describe(status), status)


def printable(text: str) -> str:
    """A notice may quote a file's name, which can hold any character."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _with_warning(text: str, status: Status) -> str:
    return text if status.activity in (None, "loading") else f"{text}\n{_MAY_MOVE}"


def cycles_text(count: int) -> str:
    return f"{count} cycle" if count == 1 else f"{count} cycles"


def armed_text(status: Status) -> str:
    length = cycles_text(status.cycles_armed) if status.cycles_armed else "until stopped"
    return f"each CYCLE START runs {length}"


def outcome_text(status: Status) -> str:
    if status.outcome == "done":
        return f"done: {cycles_text(status.cycles_done)}"
    where = f"{'held' if status.held else 'interrupted'} at {status.cycles_done} of {status.cycles_asked}"
    return (
        f"{where}. To run the remaining {status.cycles_left}: `feedctl start --resume`"
        if status.cycles_left
        else where
    )


def describe(status: Status) -> str:
    rows = [("State", status.state + (" (homing)" if status.homing else ""))]
    if status.activity:
        detail = f": {armed_text(status)}" if status.activity == "armed" else ""
        progress = "" if status.progress is None else f" ({100 * status.progress:.0f} %)"
        rows.append(("Activity", _ACTIVITIES[status.activity] + detail + progress))
    if status.profile is not None:
        asked = f" of {status.cycles_asked}" if status.cycles_asked else ""
        rows += [
            (
                "Profile",
                f"{status.profile} ({status.playback}, {status.cycle_hz:g} Hz, table {status.checksum})",
            ),
            ("Cycles", f"{status.cycles_done}{asked} ({status.cycles_total} in all)"),
            ("Override", f"{status.override_percent} %"),
        ]
    if status.outcome:
        rows.append(("Last run", outcome_text(status)))
    if status.load_percent is not None:
        motor = f"load {status.load_percent} %, following error {status.following_error_pulses} pulses"
        rows.append(("Motor", motor))
    if errors := ", ".join(f"{count} {kind}" for kind, count in status.link_errors.items() if count):
        rows.append(("Link", f"errors: {errors}"))
    if status.fault:
        rows.append(("Fault", status.fault))
    elif status.reason and not (status.moving or status.activity):
        rows.append(("Note", status.reason))
    if status.state == "offline":
        rows.append(("Warning", "feedctl cannot see the machine. It may still be moving."))
    rows += [("Notice", printable(text)) for text in status.notices]
    if status.notices:
        rows.append(("", "To acknowledge notices: `feedctl status --acknowledge`."))
    return "\n".join(f"{label:<10}{text}" for label, text in rows)
