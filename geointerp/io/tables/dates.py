"""Dates and times as people write them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal

from geointerp.archive import Precision
from geointerp.periods import parse_zone

Order = Literal["day first", "month first"]

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio janner januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt maerz",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
_MONTHS = {
    spelling: number
    for number, words in enumerate(_MONTH_NAMES, start=1)
    for word in words.split()
    for spelling in (word, word[:3], word[:4])
    if spelling != "jui"
}
LEAP_YEAR = 1904
"""Dates with no year are put in 1900, as ``strptime`` puts them, or here if one is 29 February."""
_NOISE = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|de|of)\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b|[년월일年月日]"
)
_CLOCK = re.compile(
    r"(?:(?<=\d)t|[ _]|^)(?:(?P<before>오전|오후) ?)?"
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m)|시)"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _:]?(\d\d):?(\d\d)?:?(\d\d)?(z|[-+]\d\d:?\d\d)?)?")
_DAY_OF_YEAR = re.compile(r"\d{4}-\d{3}(?=[t ]|$)")
_BARE_HOUR = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?)[t :](\d\d?)(\d\d)? ?(z|utc)?")


@dataclass(frozen=True)
class Stamp:
    """One date or time."""

    wall: datetime
    precision: Precision
    offset: timedelta | None = None
    """From UTC, if the text gives one."""
    short_year: bool = False
    yearless: bool = False
    hour_24: bool = False


def month_number(text: str) -> int | None:
    """The month that a name such as "Mar.", "März" or "3월" stands for."""
    plain = unicodedata.normalize("NFKD", text[:20].lower().strip(" ."))
    if match := re.fullmatch("(0?[1-9]|1[0-2]) ?[월月]", unicodedata.normalize("NFC", plain)):
        return int(match[1])
    return _MONTHS.get("".join(letter for letter in plain if not unicodedata.combining(letter)))


def parse_stamp(text: str, order: Order) -> Stamp | None:
    """A date or time in any usual spelling. ``order`` settles the likes of 01/02/2024.

    >>> parse_stamp("3 März 2005 2:30 PM", "day first").wall
    datetime.datetime(2005, 3, 3, 14, 30)
    """
    if len(text) > 80:
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split()).lstrip("'")
    if re.match(r"--\d\d\b", text):  # ISO 8601's form for a date with no year
        stamp = parse_stamp(f"{LEAP_YEAR}{text[1:]}", order)
        return replace(stamp, yearless=True) if stamp else None
    if (match := _DAY_OF_YEAR.match(text)) and (counted := _strptime(match[0], "%Y-%j")):
        text = f"{counted.date()}{text[8:]}" if counted.year == int(text[:4]) else ""
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = match.groups()
        clock = f" {hour}:{minute or '00'}:{second or '00'}{zone or ''}" if hour else ""
        text = f"{year}-{month}-{day}{clock}"
    elif match := _BARE_HOUR.fullmatch(text):
        text = f"{match[1]} {match[2]}:{match[3] or '00'}{match[4] or ''}"
    try:
        if not (match := _CLOCK.search(text)):
            return _date(text, order)
        date = _date(text[: match.start()], order)
        if date.precision != "day":
            return None
        offset = parse_zone(match["zone"]).utcoffset(None) if match["zone"] else None
        wall = date.wall + _time_of_day(match)
        return Stamp(wall, "instant", offset, date.short_year, hour_24=match["hour"] == "24")
    except (ValueError, OverflowError):
        return None


def parse_formatted(text: str, form: str) -> Stamp | None:
    """A date or time in the user's ``strptime`` format."""
    fields, text = set(re.findall("%(.)", form)), text.strip()
    yearless = not fields & set("YyGcx")
    if yearless:
        text, form = f"{LEAP_YEAR} {text}", f"%Y {form}"
    time = _strptime(text, form)
    if hour_24 := time is None and "%H" in form:
        time = _strptime(text, form.replace("%H", "24"))
        time = (time and time.time() == datetime.min.time() and time + timedelta(days=1)) or None
    if time is None:
        return None
    precision: Precision = "year"
    if fields & set("HIcX"):
        precision = "instant"
    elif fields & set("djxUWV"):
        precision = "day"
    elif fields & set("mbB"):
        precision = "month"
    return Stamp(time.replace(tzinfo=None), precision, time.utcoffset(), False, yearless, hour_24)


def _strptime(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form)
    except (ValueError, re.error):
        return None


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if half := match["half"] or match["before"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * half.startswith(("p", "오후"))
    # 24:00 ends a day, in ISO 8601 and in many agencies' hourly files.
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(hour)
    return timedelta(hours=hour, minutes=minute, seconds=second)


@lru_cache(maxsize=1024)  # a day's readings share it
def _date(text: str, order: Order) -> Stamp:
    bare = unicodedata.normalize("NFKD", _NOISE.sub(" ", text))
    bare = "".join(letter for letter in bare if not unicodedata.combining(letter))
    if not re.fullmatch(r"[a-z0-9][-/., a-z0-9]*", bare.strip(", ")):
        raise ValueError(text)
    words, digits = re.findall("[a-z]+", bare), re.findall("[0-9]+", bare)
    if len(digits) == 1 and len(digits[0]) == 6 and not words:
        digits = [digits[0][:4], digits[0][4:]]
    if len(words) > 1 or (words and words[0] not in _MONTHS) or not digits:
        raise ValueError(text)
    year = digits.pop(0 if len(digits[0]) == 4 else -1)
    year_first = bare.strip().startswith(year) and len(year) == 4
    rest = [_MONTHS[word] for word in words] + [int(part) for part in digits]
    short = len(year) == 2 and len(rest) == 2
    if len(rest) > 2 or not (len(year) == 4 or short):
        raise ValueError(text)
    if not (words or year_first) and order == "day first":
        rest.reverse()
    number = int(year) + (0 if not short else 1900 if int(year) > 68 else 2000)  # as POSIX does
    month, day = [*rest, 1, 1][:2]
    precisions: tuple[Precision, ...] = ("year", "month", "day")
    return Stamp(datetime(number, month, day), precisions[len(rest)], short_year=short)
