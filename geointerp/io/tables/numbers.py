"""Numbers and angles as people write them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.io.tables.codes import factorize
from geointerp.support.arrays import Flags, Floats

BLANKS = (
    "", "-", "--", "---", ".", "..", "...", "?", "–", "—", "na", "n/a", "n.a.", "nan", "-nan",
    "<na>", "nat", "null", "none", "nil", "nd", "n.d.", "missing", "nodata", "no data", "\\n",
    "#n/a", "#nv", "#n/d", "#value!", "#div/0!", "#ref!", "#num!", "결측",
)  # fmt: skip
"""What can only mean "no reading", in lower case."""

CODE = re.compile(
    r"-?(?:9{3,}(?:\.(?:9+|99?0*))?|99\.9+|8{3,}(?:\.8+)?|7{4,}|32767|32768|1e\+2[01]|[\d.]+e\+3\d)"
    r"|-(?:99\d{0,2}|777|666+)"
)
"""Numbers that agencies put for "no reading", printed with ``.10g``."""

_USUAL_CODES = (-9999, -999, -99.9, -99, 99.9, 888, 999, 999.9, 8888, 9999)

_UNDETECTED = (
    r"n\.?\s?d\.?|n\.n\.|b\.?[dq]\.?l\.?|bl[od]{1,2}q?|not detected|non-?detect(?:ed)?|불검출"
)
UNDETECTED = rf"(?i)^\s*(?:{_UNDETECTED}|[<＜]\s*(?:[mlr]?dl|lo[dqr]|m?rl|bg|ng|ld|lq)?)\s*$"
"""A cell that says that a reading is under a limit, without giving the limit."""
LIMIT = (
    rf"(?i)^\s*(?:{_UNDETECTED})?\s*\(?\s*(?P<sign>[<>＜＞]=?|[≤≥])\s*"
    rf"(?P<limit>[-+−]?[\d.,][\d.,e+ -]*?)\s*\)?\s*(?:{_UNDETECTED}|u)?\s*$"
)
"""A cell such as <0.5, ND<0.5 or >100."""
UNDER = (
    rf"(?i)^\s*(?:(?:{_UNDETECTED})\s*(?:\(|@|at)\s*([\d.,][\d.,e+-]*)\s*\)?"
    r"|([\d.,][\d.,e+-]*?)\s*(?:uj?|\(?nd\)?))\s*$"
)
"""A limit with no sign, as in ND (0.5) or 0.5 U. One of the two groups holds it."""
WITH_UNIT = r"^\s*[<>]?\s*[\d.,]+\s*(?:[mnuµμ]g/\w{1,2}|pp[mb]|[mc]m|%|°[CF])\s*$"
"""The commonest kinds of cell that hold a unit too."""
TRACE = r"(?i)^\s*(?:t|tr\.?|traces?|ip|spur)\s*$"
"""Rain that was too little to measure."""

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WITH = {
    ".": rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d\d\d)+)(?:\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d\d\d)+)(?:,\d*)?|,\d+){_EXPONENT}$",
}
_NO_THOUSANDS = r"\.(?:\d?\d?|\d{4,})(?:$|[eE])|^[-+]?(?:0\d*|\d{4,})?\."
"""A plain number whose point cannot part thousands."""
_SPACED = r"^[-+]?\d{1,3}(?:[ '’]\d\d\d)+(?:[.,]\d*)?$"
_FULL_WIDTH = str.maketrans("＋，－．０１２３４５６７８９", "+,-.0123456789")
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]|북위|남위|동경|서경)?\s*([-+])?{_PART}"
    rf"(?:(?:\s*[°º˚d도:]\s*|[ -]+){_PART}(?:(?:\s*['′’m분:]\s*|[ -]+){_PART})?)?"
    r"\s*(?:[°º˚도'′’\"″”분초]{1,2}|(?<=\d)s(?=\s*[NSEW]))?\s*([NSEWnsew])?"
)
_SIDES = {"북위": "N", "남위": "S", "동경": "E", "서경": "W"}


@dataclass(frozen=True)
class Parsed:
    """The numbers in some cells."""

    values: Floats
    """NaN where a cell is blank or bad."""
    bad: Flags
    """Cells that hold something other than a finite number."""
    doubtful: Flags | None = None
    """Cells such as 1,234, where nothing in the column says which mark is the decimal one."""


def parse_numbers(cells: Any, decimal: str | None = None, fallback: str = ".") -> Parsed:
    """Read Arrow text as numbers.

    With no ``decimal``, the mark is the one that the cells prove, or else ``fallback``.

    >>> parse_numbers(pa.array(["1.234,5", "-", "−2"])).values.tolist()
    [1234.5, nan, -2.0]
    """
    if decimal != "," and (decimal or fallback) == ".":
        try:
            values = _floats(cells)
            return Parsed(np.where(np.isinf(values), np.nan, values), np.isinf(values))
        except pa.ArrowInvalid:
            pass
    codes, distinct = factorize(cells)
    text = _tidy(distinct)
    fits = {mark: _matches(text, pattern) for mark, pattern in _WITH.items()}
    votes = {".": (fits["."] & ~fits[","]).sum(), ",": (fits[","] & ~fits["."]).sum()}
    proved = max(votes, key=votes.__getitem__) if any(votes.values()) else None
    mark = decimal or proved or fallback
    plain = pc.replace_substring(text, "," if mark == "." else ".", "")
    values = _floats(pc.if_else(fits[mark], pc.replace_substring(plain, ",", "."), None))
    bad = ~np.isfinite(values) & ~blank(text)
    doubtful = fits[mark] & _matches(text, "[.,]") & (not decimal and not proved)
    return Parsed(np.where(bad, np.nan, values)[codes], bad[codes], doubtful[codes])


def decimal_mark(cells: Any) -> str | None:
    """The decimal mark that some cells prove, by the greater number of them."""
    with suppress(pa.ArrowInvalid):  # the commonest case, at a fraction of the cost
        _floats(cells)
        return "." if _matches(cells.fill_null(""), _NO_THOUSANDS).any() else None
    if not _matches(cells.fill_null(""), "[.,．，]").any():
        return None
    text = _tidy(cells)
    point, comma = (_matches(text, _WITH[mark]) for mark in ".,")
    lead = int((point & ~comma).sum()) - int((comma & ~point).sum())
    return None if lead == 0 else "." if lead > 0 else ","


def parse_angle(text: str) -> tuple[float, str] | None:
    """Signed degrees and the hemisphere's letter, if any, from degrees, minutes and seconds.

    >>> parse_angle("33°30′36″S")
    (-33.51, 'S')
    """
    match = len(text) < 60 and _ANGLE.fullmatch(text.strip().replace("−", "-"))
    if not match:
        return None
    before, sign, *written, after = match.groups()
    written = [part.replace(",", ".") for part in written if part]
    parts = [float(part) for part in written]
    side = _SIDES.get(before, before) or (after or "").upper()
    if (before and after) or (sign == "-" and side in ("N", "E")):
        return None
    if any(part > 60 for part in parts[1:]) or any("." in part for part in written[:-1]):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or side in ("S", "W") else degrees, side


def extreme_codes(values: Floats) -> list[tuple[float, bool]]:
    """Likely codes for "no reading" beyond the other values, and whether each is far beyond."""
    codes, rest = [], values
    for sign, extreme in ((-1, np.fmin), (1, np.fmax)):
        while sign * (code := float(extreme.reduce(rest, initial=np.nan))) > 0:
            if not CODE.fullmatch(f"{code:.10g}"):
                break
            rest = rest[rest != code]
            codes.append(code)
    return [(code, not (np.abs(rest - code) <= abs(code) / 2).any()) for code in codes]


def hidden_codes(values: Floats) -> list[float]:
    """Likely codes that do not lie far beyond the other values, but are too frequent to be true."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    codes = []
    for code in (code for code in _USUAL_CODES if low < code < high or code == high):
        same = np.count_nonzero(values == code)
        if same > 2 and 2 * same > np.count_nonzero(np.abs(values - code) < abs(code) / 10):
            codes.append(code)
    # Among amounts, the only negative value is no amount.
    if low in (-1, -2, -3, -9, -9.9, -9.99) and (values[values < 0] == low).all():
        zeros, known = np.count_nonzero(values == 0), np.count_nonzero(values == values)
        repeated = low <= -9 and np.count_nonzero(values == low) > 2
        codes += [float(low)] * bool(known >= 10 and (zeros >= known / 5 or repeated))
    return codes


def plainly_spaced(text: Any) -> Any:
    """Text with no padding, and with plain spaces for no-break ones and none for invisible ones."""
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring_regex(text, r"[\x{200b}\x{200e}\x{200f}\x{2060}\x{feff}]", "")
        text = pc.replace_substring_regex(text, r"[\x{a0}\x{2007}\x{2009}\x{202f}]", " ")
    return pc.utf8_trim_whitespace(text)


def blank(text: Any) -> Flags:
    """Which cells say that there is no reading."""
    return np.asarray(pc.is_in(pc.utf8_lower(text.fill_null("")), pa.array(BLANKS)))


def _tidy(text: Any) -> Any:
    text = plainly_spaced(text.fill_null(""))
    if pc.any(pc.match_substring_regex(text, "[＋-９]")).as_py():
        text = pa.array([cell.translate(_FULL_WIDTH) for cell in text.to_pylist()])
    text = pc.replace_substring_regex(text, r"^'?[−–]([\d.,])", r"-\1")
    text = pc.replace_substring_regex(text, r"^'([-+\d])", r"\1")
    spaced = pc.match_substring_regex(text, _SPACED)
    if pc.any(spaced).as_py():
        joined = pc.replace_substring_regex(text, r"[^-+\d.,]", "")
        text = pc.if_else(spaced, joined, text)
    return text


def _matches(text: Any, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(text, pattern))


def _floats(text: Any) -> Floats:
    return np.asarray(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))
