"""What the pin's and the insert's reports share."""

from feedctl.report.page import Status, Table, Verdict, number
from feedctl.sizing.insert import InsertSizing
from feedctl.sizing.pin import PinSizing

_WORST_FIRST: tuple[Status, ...] = ("fail", "warn", "pass")


def verdicts(sizing: PinSizing | InsertSizing) -> list[Verdict]:
    """The verdict with its reasons, then any warnings."""
    fail, warn, good = (
        [finding.message for finding in sizing.findings if finding.status == status]
        for status in _WORST_FIRST
    )
    main = Verdict("fail" if fail else "pass", sizing.verdict, fail or good)
    return [main, Verdict("warn", "Bear in mind", warn)] if warn else [main]


def tables(sizing: PinSizing | InsertSizing) -> list[Table]:
    return [
        Table(
            [group.title, *group.columns],
            [
                [label, *(value if isinstance(value, str) else number(value) for value in values)]
                for label, values in group.rows
            ],
            half_width=len(group.columns) < 3,
        )
        for group in sizing.groups()
        if group.rows
    ]
