"""Units as they are written in titles and remarks, in English, Russian or German."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal["length", "feed", "angle", "time", "count", "unknown"]


class Unit(NamedTuple):
    name: str
    kind: Kind
    factor: float = 1  # to mm, m/min, degrees or seconds


class Mention(NamedTuple):
    unit: Unit
    start: int
    end: int


MM, M_MIN, DEGREE = Unit("mm", "length"), Unit("m/min", "feed"), Unit("deg", "angle")
SECOND, PERCENT = Unit("s", "time"), Unit("%", "count")
_METRE = r"met(?:er|re)s?"
_LENGTHS = {
    MM: rf"mm|мм|milli{_METRE}|миллиметр\w*",
    Unit("cm", "length", 10): rf"cm|см(?!\. \w)|centi{_METRE}|сантиметр\w*",
    Unit("m", "length", 1000): rf"[mм](?!\. \w\w)|{_METRE}|метр(?:ы|а|ов|ах)?",
    Unit("um", "length", 0.001): rf"[uμ]m|мкм|microns?|micro{_METRE}|микрон\w*|микрометр\w*",
    Unit("inch", "length", 25.4): r"in|inch(?:es)?|дюйм\w*|zoll",
    Unit("ft", "length", 304.8): r"ft|feet|foot|фут\w*",
}
_TIMES = {
    SECOND: r"s|secs?|seconds?|sek|sekunden?|с|сек|секунд\w*",
    Unit("ms", "time", 0.001): r"ms|msec|milliseconds?|мс|мсек|миллисекунд\w*",
    Unit("min", "time", 60): r"mins?|minute[sn]?|мин|минут\w*",
}
_OTHERS = {
    DEGREE: r"degs?|degrees?|grad|град|градус\w*",
    Unit("rad", "angle", 180 / math.pi): r"rads?|radians?|рад|радиан\w*",
    PERCENT: r"percent|pct|процент\w*",
    Unit("pulses", "count"): r"pulses?|counts|inc|increments|puu|имп|импульс\w*",
}
_SHORT_FEEDS = {"mpm": "m/min", "mmpm": "mm/min", "ipm": "in/min", "ips": "in/s", "fpm": "ft/min"}
_SHORT_FEEDS |= {"mps": "m/s", "mmps": "mm/s", "mms": "mm/s", "mmin": "m/min", "mmmin": "mm/min"}
# Units that feedctl does not convert. They are known so that they are never taken for plain words.
_FOREIGN = (
    r"[kdn]m|[кдн]м|(?:kilo|deci|nano)\w+|(?:кило|деци)\w+|thou|mils?|yd|yards?|rp[ms]|[kmf]ph|kmh|fps|ip[rt]"
    r"|sfm|revs?|revolutions?|turns|об|оборот\w*|tooth|зуб|hz|гц|[uμ]s|мкс|ticks"
)


def _word(pattern: str) -> str:
    return rf"(?<![^\W\d]|['’])(?:{pattern})(?![^\W\d]|['’])"


_LENGTH, _TIME = ("|".join(table.values()) for table in (_LENGTHS, _TIMES))
_FEED = (
    rf"(?P<length>{_word(_LENGTH)})\.?(?:\s*[/\\]\s*|\s(?:per|pro|p|в|за)\s|[\s·⋅*.-]\s?)"
    rf"(?P<time>{_word(_TIME)}|(?<=/)c\b)(?P<inverse>\s?\^?[({{]?-1[)}}]?)?"  # c: a Latin letter for с
)
_ALONE = _word("|".join([_LENGTH, _TIME, *_OTHERS.values(), *_SHORT_FEEDS, _FOREIGN]))
# A power or a further divisor makes another unit of it: mm/s², mm/rev.
_TAIL = r"(?P<tail>\^?-?\d\b|\s*/\s*\w+|\s(?:per|на)\s\w+)?"
_UNIT = re.compile(rf"(?:{_FEED}|(?P<alone>{_ALONE}|[°%″])){_TAIL}")
_PREPOSITION = re.compile(r"(?<![^\W\d])in(?= +(?!per\b)[\w%°(\[])")
# "feed_in_s" is inches a second, but "time in s" is seconds. Only underscores tell the first.
_INCHES_PER = re.compile(r"(?<![^\W_])(?<!time_)(?<!\bt_)in_(?=(?:min|sec|s)(?![^\W_]))", re.IGNORECASE)


def plain(text: str) -> str:
    """Lower case, with snake_case and camelCase parted into words and superscripts written out."""
    text = re.sub(r"(?<=[a-zа-я])(?=[A-ZА-Я][a-zа-я])", " ", text).replace("″", " inch").replace("º", "°")
    text = re.sub(r'[(\[]"[)\]]', " (inch)", text)
    if text.count('"') == 1:
        text = re.sub(r'(?<=[^\W\d]),? ?"\s*$', " (inch)", text)
    text = _INCHES_PER.sub("in/", text)
    return unicodedata.normalize("NFKC", text).lower().replace("_", " ").replace("\u2212", "-")


def find_units(text: str) -> list[Mention]:
    """Every unit in a `plain` text."""
    text = _PREPOSITION.sub("  ", text)
    return [Mention(_unit(match), *match.span()) for match in _UNIT.finditer(text)]


def only_unit(text: str) -> Unit | None:
    """The unit, if the text is one and nothing more."""
    text = plain(text)
    found = find_units(text)
    if len(found) == 1 and not re.search(r"\w", text[: found[0].start] + text[found[0].end :]):
        return found[0].unit
    return None


def _unit(match: re.Match[str]) -> Unit:
    unknown = Unit(match[0], "unknown")
    if match["tail"]:
        return unknown
    if word := match["alone"]:
        if word in _SHORT_FEEDS:
            return find_units(_SHORT_FEEDS[word])[0].unit
        return {"°": DEGREE, "%": PERCENT}.get(word) or _look_up(word, _LENGTHS | _TIMES | _OTHERS) or unknown
    length, time = _look_up(match["length"], _LENGTHS), _look_up(match["time"], _TIMES) or SECOND
    if length is None or (match["inverse"] and "/" in match[0]):
        return unknown
    return Unit(f"{length.name}/{time.name}", "feed", length.factor * 60 / (1000 * time.factor))


def _look_up(word: str, table: dict[Unit, str]) -> Unit | None:
    return next((unit for unit, pattern in table.items() if re.fullmatch(pattern, word)), None)
