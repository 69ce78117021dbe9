"""Numbers as people type them: decimal commas, spaces between thousands, leading zeros."""

import math
import re

_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?\d{1,3}([ _'\u00a0\u202f\u2009]\d{3})+([.,]\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


def parse_number(text: str, *, doubtful_marks: str = ",") -> float:
    """Read one number, or raise ValueError with the reason.

    `80,000` is eighty to one reader and eighty thousand to another, so it is refused when its
    mark is among `doubtful_marks`.
    """
    cleaned = text.strip().replace("\u2212", "-")
    doubtful = _THOUSANDS_OR_DECIMAL.fullmatch(cleaned)
    if doubtful and doubtful[1] in doubtful_marks:
        fraction = float(cleaned.replace(",", "."))
        thousands = cleaned.replace(doubtful[1], "")
        raise ValueError(f"could mean {fraction:g} or {thousands}; write the one you mean")
    if _GROUPED.fullmatch(cleaned):
        cleaned = re.sub(r"[^\d.,+-]", "", cleaned)
    if not _DECIMAL.fullmatch(cleaned):
        raise ValueError("is not a number; write digits without a unit, such as 12.5")
    value = float(cleaned.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("is too large to be a number")
    return value
