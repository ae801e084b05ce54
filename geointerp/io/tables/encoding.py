"""From the bytes of a text file to UTF-8."""

import codecs
import logging
import re

from geointerp.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_EVIDENCE = 200_000


def to_utf8(data: bytes, encoding: str | None, source: str) -> bytes:
    """The text in UTF-8, with no byte-order mark. A mark outranks the encoding that is given."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    if chosen is None and b"\0" in data[:4096].rstrip(b"\0"):
        raise InputError(f"{source} is neither text nor in a format that geointerp reads.")
    if chosen is None and not (data.isascii() or _decodes(data, "utf-8")):
        chosen = _guess(data, source)
        log.info("Read %s as %s. If its names look wrong, give --encoding.", source, chosen)
    if chosen is not None:
        data = _decode(data, chosen, source).encode("utf-8", "replace")
    return data.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a")


def _decode(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f'--encoding "{encoding}" is not an encoding. Usual ones are utf-8, cp949 and cp1252.'
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line:,} of {source} is not in {encoding}. Give the right --encoding."
        ) from None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(data: bytes, source: str) -> str:
    """Try the two commonest code pages first: a table has too few words for statistics."""
    start = data.rfind(b"\n", 0, re.search(rb"[\x80-\xff]|$", data).start()) + 1  # type: ignore[union-attr]
    lines = data[start : start + 10 * _EVIDENCE].splitlines()[:-1] or [data[start:]]
    sample = b"\n".join(line for line in lines if not line.isascii())[:_EVIDENCE]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    foreign = sum(map(len, runs))
    # The 2,350 usual Hangul syllables, which few pairs of accented letters can mimic.
    hangul = 2 * len(re.findall(rb"[\xb0-\xc8][\xa1-\xfe]", sample))
    in_words = sum(len(run) for run in runs if len(run) > 2)
    if hangul > 0.8 * foreign and _decodes(data, "cp949"):
        return "cp949"
    if in_words < 0.3 * foreign:
        return "cp1252" if _decodes(data, "cp1252") else "latin-1"
    if hangul > 0.5 * foreign and _decodes(data, "euc-kr") and _korean_header(data):
        return "cp949"

    from charset_normalizer import from_bytes

    for match in from_bytes(sample.rpartition(b"\n")[0] or sample):
        if _decodes(data, match.encoding):
            return match.encoding
    raise InputError(f"Cannot tell the encoding of {source}. Give --encoding, such as cp949.")


def _korean_header(data: bytes) -> bool:
    return any(word.encode("cp949") in data[:_EVIDENCE] for word in ("지점", "위도", "일시"))
