"""From the bytes of a text file to UTF-8."""

import codecs
import re

from geointerp.errors import InputError, count
from geointerp.support.guesses import guess
from geointerp.support.notices import log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_EVIDENCE = 200_000
_STRAY = re.compile(r"[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, source: str) -> bytes:
    """The text in UTF-8, less marks and padding. What the bytes prove outranks ``encoding``."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or _unmarked_utf16(data) or encoding
    if chosen is None and re.search(rb"[\x01-\x08]", head := data[:4096]) and b"\0" in head:
        raise InputError(f"{source} is neither text nor in a format that geointerp reads.")
    if chosen is not None:
        data = _decode(data, chosen, source).encode("utf-8", "replace")
    elif not (data.isascii() or _decodes(data, "utf-8")):
        data = _mended_utf8(data, source) or _guessed(data, source)
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # files that were joined have several
    return data.replace(b"\0", b"").rstrip(b"\x1a")


def _mended_utf8(data: bytes, source: str) -> bytes | None:
    """UTF-8 into which a few letters were pasted from Windows, or None for anything else."""
    sample = _foreign_lines(data).decode("utf-8", "surrogateescape")
    # Text in a code page passes for UTF-8 only here and there, by chance.
    if len(re.findall(r"[^\0-\x7f]", sample)) < 3 * len(_STRAY.findall(sample)):
        return None
    text, strays = _STRAY.subn(
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )
    log.warning("%s is in UTF-8 but for %s, read as cp1252.", source, count(strays, "byte"))
    return text.encode()


def _guessed(data: bytes, source: str) -> bytes:
    encoding = _code_page(data, source)
    guess(source, "encoding", encoding, "it is not UTF-8, and its letters fit", "--encoding")
    log.info("Read %s as %s. If its names look wrong, give --encoding.", source, encoding)
    return data.decode(encoding).encode("utf-8", "replace")


def _foreign_lines(data: bytes) -> bytes:
    """Some of the lines that are not ASCII."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = data[start : start + 10 * _EVIDENCE].splitlines()
    return b"\n".join(line for line in lines if not line.isascii())[:_EVIDENCE]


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


def _code_page(data: bytes, source: str) -> str:
    """Try the two commonest code pages first: a table has too few words for statistics."""
    sample = _foreign_lines(data)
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
