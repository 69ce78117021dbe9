"""What a column's title, or a remark elsewhere in the file, says about quantities and units."""

import re
from dataclasses import dataclass
from typing import Literal

from feedctl.config.tables.units import Kind, Unit, find_units, plain

Quantity = Literal["position", "feed", "master", "time", "other"]

LONGEST_TEXT = 500
# The first that matches holds, so "slider speed" is a feed and "master position" a master.
_NAMES: dict[Quantity, str] = {
    "other": r"acc(el\w*)?|jerk|torque|force|power|index|ускор\w*|рыв\w*|момент\w*|сил[аы]|усили\w*|номер",
    "feed": r"feed\w*|speeds?|vel(ocit\w*)?|подач\w*|скорост\w*|vorschub\w*|geschw\w*",
    "master": r"master|мастер\w*|ведущ\w*|leit\w*",
    "time": r"time|врем\w*|zeit",
    "position": r"pos|positions?|travel|displacement|disp|distance|dist|lift|coordinate|weg|hub"
    r"|полож\w*|позиц\w*|перемещ\w*|коорд\w*|путь|подъ[её]м",
}
_ANGLE = r"angle|phase|theta|phi|угол|угла|фаза|winkel"
_MOVING_PART = r"slider?|slave|follower|ram|tool|stroke|ползун\w*|ведом\w*|толкател\w*|ход|хода"
_SYMBOLS: dict[str, Quantity] = {"x": "position", "s": "position", "х": "position", "t": "time"}
_SYMBOLS |= {"v": "feed", "f": "feed", "vf": "feed", "vx": "feed", "φ": "master", "θ": "master"}
_FILLERS = (
    r"[abyу]|col|column|столбец|колонка|values?|значени\w*|rate|target|actual|set|setpoint|command|cmd|axis"
    r"|linear|cam|of|the|in|at|units?|в|по|оси?|ось|задан\w*|инструмент\w*|вала?|\d"
)
_UNDERSTOOD = "|".join([*_NAMES.values(), _ANGLE, _MOVING_PART, *_SYMBOLS, _FILLERS])
_BY_KIND: dict[Kind, Quantity] = {"length": "position", "feed": "feed", "angle": "master", "time": "time"}
_SCALE = re.compile(
    r"(?<![\w.])[x×*х/÷] ?(10+|0[.,]0*1)\b|\b10 ?\^|[·⋅*×] ?10-?\d|\b1e[-+]?\d"
    r"|\b(thousand|hundred|tenth|тыс|сотн|десят|сотых)"
    r"|\b(scaled?|factor|multipl\w+|divided?|normali[sz]ed|масштаб\w*|множител\w*|умнож\w*)\b"
)
_PER_SECOND_OR_HOUR = re.compile(
    r"(\b(per|par|por|pro|al|na|в|за) |/ ?)(s2?|se[cgk]\w*|с2?|сек\w*|h|hour|час)\b|秒|초"
)
_AFTER_A_NUMBER = re.compile(r"\d\s?$")
_AFTER_A_LEAD_IN = re.compile(r"(\b(in|в)\s|[(\[,:;=]\s*)$")
_HEDGE = re.compile(r"\b(not|was|were|from|instead|не|из|был\w*|вместо)\b")


@dataclass(frozen=True)
class Title:
    text: str = ""
    place: str = ""
    named: Quantity | None = None
    units: tuple[Unit, ...] = ()
    unknown_words: bool = False
    scaled: bool = False

    @property
    def quantity(self) -> Quantity | None:
        return self.named or (_BY_KIND.get(self.units[0].kind) if self.units else None)


@dataclass(frozen=True)
class Remark:
    """Text that belongs to no one column: a comment, a caption, a note beside the table."""

    text: str
    place: str

    def units(self, firm: bool) -> list[Unit]:
        """A firm unit is stated for the table, as in "feed in mm/s". "Up to 50 mm/s" only hints at one."""
        text, found = plain(self.text[:LONGEST_TEXT]), []
        for unit, start, end in find_units(text):
            after_a_number = _AFTER_A_NUMBER.search(text[:start])
            # Alone in a sentence, "s", "с", "m" and "min" are seldom units.
            short = unit.name in ("s", "min", "m") and end - start <= 3
            if short and not after_a_number and not _AFTER_A_LEAD_IN.search(text[:start]):
                continue
            if re.match(r"second \w", text[start:]):  # as in "second shift"
                continue
            if firm != bool(after_a_number or _HEDGE.search(text)):
                found.append(unit)
        return found

    @property
    def scaled(self) -> bool:
        return bool(_SCALE.search(plain(self.text[:LONGEST_TEXT])))

    @property
    def counts_in_seconds(self) -> bool:
        """As in "Units: mm, s" or "t [s]". A speed in such a file is seldom in metres a minute."""
        times = [unit for unit in self.units(firm=True) if unit.kind == "time" and unit.name != "min"]
        return bool(times or _PER_SECOND_OR_HOUR.search(plain(self.text[:LONGEST_TEXT])))

    def names_a_strange_unit(self, quantity: Quantity) -> bool:
        """As in "SI units" or "feed in knots"."""
        text = plain(self.text[:LONGEST_TEXT])
        if not find_units(text) and re.search(r"\b(units?|si|си|imperial|единиц\w*|ед|einheit\w*)\b", text):
            return True
        if quantity == "feed" and self.counts_in_seconds:
            return True
        lead_in = rf"\b({_NAMES[quantity]})( (is|are|given))*( in | в |\s*[(\[])(?P<rest>.+)"
        stated = re.search(lead_in, text)
        if not stated:
            return False
        found = find_units(stated["rest"])
        if found and found[0].start == 0:
            return found[0].unit.kind == "unknown" or _BY_KIND.get(found[0].unit.kind) != quantity
        return not re.match(rf"({_UNDERSTOOD})\b", stated["rest"])


def read_title(written: str, place: str = "") -> Title:
    text = plain(written[:LONGEST_TEXT]).strip()
    symbol = re.match(rf"({'|'.join(_SYMBOLS)})(?![^\W\d])", text)
    rest = text[symbol.end() :] if symbol else text
    mentions = find_units(rest)
    scaled = bool(_SCALE.search(rest) or re.search(r"(?<!\w)[x×*÷] ?\d", rest)) or any(
        re.search(r"(\d\d|[.,(\[*] ?\d)\W{0,2}$", rest[: each.start]) for each in mentions
    )
    for mention in reversed(mentions):
        rest = f"{rest[: mention.start]} {rest[mention.end :]}"
    words = re.findall(r"[^\W\d]+|\d+", rest)
    units = tuple(dict.fromkeys(mention.unit for mention in mentions))
    by_symbol = _SYMBOLS[symbol[1]] if symbol else None
    if by_symbol == "position" and units and units[0].kind in ("angle", "time"):
        by_symbol = _BY_KIND[units[0].kind]  # x as the axis of a graph
    # The angle of a follower is no position in millimetres.
    swings = all(any(re.fullmatch(each, word) for word in words) for each in (_ANGLE, _MOVING_PART))
    return Title(
        " ".join(written.split()),
        place,
        _named(words, units) or by_symbol,
        units,
        unknown_words=swings or not all(re.fullmatch(_UNDERSTOOD, word) for word in words),
        scaled=scaled,
    )


def part_titles(line: str, count: int) -> list[str] | None:
    """A line of titles in which spaces part both the titles and their words, if it holds `count` of them."""
    for separator in (r"\s*[;|\t]\s*", r"\s{2,}", r",\s*"):
        parts = rejoin_units(re.split(separator, line.strip()), count)
        if len(parts) == count and all(len(read_title(part).units) < 2 for part in parts):
            return parts
    words = line.split()
    if len(words) == count:
        return words
    parts = []
    for word in words:
        if parts and not _starts_a_title(parts[-1], word):
            parts[-1] += f" {word}"
        else:
            parts.append(word)
    return parts if len(parts) == count else None


def rejoin_units(parts: list[str], count: int) -> list[str]:
    """Mend titles such as "Position, mm" that the separator has cut in two."""
    if len(parts) <= count:
        return parts
    joined = parts[:1]
    for part in parts[1:]:
        if part and find_units(plain(part)) and not read_title(f"({part})").named:
            joined[-1] += f", {part}"
        else:
            joined.append(part)
    return joined if len(joined) == count else parts


def _starts_a_title(before: str, word: str) -> bool:
    if before.count("(") + before.count("[") > before.count(")") + before.count("]"):
        return False
    so_far, named = read_title(before), read_title(word).named
    if not named or (word.lower() == "s" and so_far.named == "time"):
        return False
    if re.fullmatch(_NAMES["position"], plain(word)) and so_far.named == "master" and not so_far.units:
        return False
    only_a_part = re.fullmatch(_MOVING_PART, plain(before))
    return bool(so_far.units) or (so_far.named not in (None, named) and not only_a_part)


def _named(words: list[str], units: tuple[Unit, ...]) -> Quantity | None:
    def says(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    found = next((quantity for quantity, pattern in _NAMES.items() if says(pattern)), None)
    if found in (None, "position") and says(_ANGLE) and not says(_MOVING_PART):
        return "master"
    if found is None and says(_MOVING_PART):
        return "feed" if units and units[0].kind == "feed" else "position"
    return found
