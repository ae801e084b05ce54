"""Text whose columns are lined up with spaces, so that a cell may be blank or hold spaces."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.io.tables import names

Span = tuple[int, int]
"""The first character of a column, and the one after its last."""
Named = list[tuple[str, Span]]

MOST_WIDTH = 4096
GAP = re.compile(r"\t|(?<!\d)\xa0|\xa0(?!\d{3})")
"""What counts as a space. A no-break space does, unless it parts thousands."""
_WORD, _PHRASE = re.compile(r"\S+"), re.compile(r"\S+(?: \S+)*")
_NUMBER = r"[-+<>]?[.,]?\d[\d.,:/eETZ+-]*"


def cut(lines: Any, header: str | None, above: str) -> tuple[list[str], list[Any]] | None:
    """The names and the cells of each column, or None if the lines are not in columns.

    ``lines`` is Arrow text. With no ``header`` the names are empty. The line ``above`` them may
    rule off the columns with dashes.
    """
    width = pc.max(pc.utf8_length(lines)).as_py() or 0
    if not 0 < width <= MOST_WIDTH:
        return None
    spans = _filled_spans(lines, width)
    ruled = [dashes.span() for dashes in re.finditer(r"[-=]+", above)]
    if not above.strip("-= ") and all(sum(_overlaps(s, r) for r in ruled) == 1 for s in spans):
        owned = ([span for span in spans if _overlaps(span, rule)] for rule in ruled)
        spans = [
            (min(r + own[0]), max(r + own[-1])) if own else r
            for r, own in zip(ruled, owned, strict=True)
        ]
    if header is None:
        named: Named | None = [("", span) for span in _joined(spans, lines)]
    else:
        in_order = _by_order(_joined(spans, lines), header)
        # A header with no padding was not written to stand over its columns.
        padded = "  " in header.strip() or in_order is None
        named = (
            padded and _by_overlap(spans, header, [_is_wordy(lines, span) for span in spans])
        ) or in_order
    if named is None or len(named) < 2:
        return None
    cells = [_cells(lines, span) for _, span in named]
    # Numbers side by side in one column show that the lines only happen to share some gaps.
    if any(_share(column, rf"^{_NUMBER}( +{_NUMBER})+$", but=r"\d:\d\d") > 0 for column in cells):
        return None
    return [name for name, _ in named], cells


def _filled_spans(lines: Any, width: int) -> list[Span]:
    """The runs of positions at which any line has a character."""
    filled, step = np.zeros(width, bool), 2**22 // width
    for start in range(0, len(lines), step):
        letters = np.array(lines.slice(start, step).to_pylist(), f"U{width}").view(np.uint32)
        filled |= ((letters > 32) & (letters != 160)).reshape(-1, width).any(axis=0)
    edges = np.flatnonzero(np.diff(filled, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _cells(lines: Any, span: Span) -> Any:
    cells = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, *span))
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _share(cells: Any, pattern: str, but: str | None = None) -> float:
    """Of the cells that are not blank, the share that fit a pattern."""
    fits = pc.match_substring_regex(cells, pattern)
    fits = pc.and_not(fits, pc.match_substring_regex(cells, but)) if but else fits
    return pc.mean(fits).as_py() or 0.0


def _joined(spans: list[Span], lines: Any) -> list[Span]:
    """The spans, with a gap closed where it only falls between the words of names."""
    joined = spans[:1]
    for span in spans[1:]:
        if span[0] - joined[-1][1] == 1 and _continues(lines, joined[-1], span):
            joined[-1] = joined[-1][0], span[1]
        else:
            joined.append(span)
    return joined


def _continues(lines: Any, last: Span, span: Span) -> bool:
    """Whether only some lines go on, and those from words that reach the gap."""
    after, reaching = _cells(lines, span), pc.is_valid(_cells(lines, (last[1] - 1, last[1])))
    wordy = _share(_cells(lines, last), f"^{_NUMBER}$") <= 0.5
    return wordy and after.null_count > 0 and pc.all(reaching.filter(pc.is_valid(after))).as_py()


def _is_wordy(lines: Any, span: Span) -> bool:
    """Whether a span holds anything but numbers. A date is followed by its time, so it does too."""
    return _share(_cells(lines, span), r"^(-?[\d.,]+|-+)[*#]?$") <= 0.5


def _overlaps(one: Span, other: Span) -> bool:
    return min(one[1], other[1]) > max(one[0], other[0])


def _titles(spans: list[Span], header: str) -> list[Span]:
    """Words with one space between them are one name, if they are a usual one or share a column."""
    titles: list[Span] = []
    for phrase in _PHRASE.finditer(header):
        words = [word.span() for word in _WORD.finditer(header, *phrase.span())]
        below = [{span for span in spans if _overlaps(word, span)} for word in words]
        if len(words) == 2 and names.key(phrase[0]) in names.STATION:
            words, below = [phrase.span()], below[:1]
        titles.append(words[0])
        seen = below[0]
        for word, own in zip(words[1:], below[1:], strict=True):
            if own and seen and not own & seen:
                titles.append(word)
            else:
                titles[-1] = titles[-1][0], word[1]
            seen = own or seen
    return titles


def _by_overlap(spans: list[Span], header: str, wordy: list[bool]) -> Named | None:
    """Each column under the name above it. A name with nothing below it is a blank column.

    ``wordy`` says which spans hold more than numbers. The last may be remarks, with no name.
    """
    titles = _titles(spans, header)
    owners = [[title for title in titles if _overlaps(title, span)] for span in spans]
    # A short name may just miss a short cell.
    spare = [title for title in titles if not any(title in own for own in owners)]
    near = ([t for t in spare if _overlaps(t, (start - 1, stop + 1))] for start, stop in spans)
    owners = [own or beside for own, beside in zip(owners, near, strict=True)]
    if any(len(own) > 1 for own in owners):
        return None
    if wordy[-2:] == [False, True] and not owners[-1] and spans[-1][0] >= len(header):
        titles, owners[-1] = [*titles, spans[-1]], [spans[-1]]
    # The words of a cell that no name is above belong to the span that is one space away.
    for step, order in ((-1, range(1, len(spans))), (1, range(len(spans) - 2, -1, -1))):
        for index in order:
            left, right = sorted((spans[index], spans[index + step]))
            if not owners[index] and right[0] - left[1] == 1 and wordy[index] | wordy[index + step]:
                owners[index] = owners[index + step]
    # Some columns may have no name, as long as every name has its column.
    if not all(owners) and not all([title] in owners for title in titles):
        return None
    titles += [span for span, own in zip(spans, owners, strict=True) if not own]
    owners = [own or [span] for span, own in zip(spans, owners, strict=True)]
    columns = []
    for title in sorted(titles):
        own = [span for span, owner in zip(spans, owners, strict=True) if owner == [title]] or [
            title
        ]
        columns.append((header[slice(*title)].strip(), (own[0][0], own[-1][1])))
    return columns


def _by_order(spans: list[Span], header: str) -> Named | None:
    """Some agencies write the names one after another, wherever the columns are."""
    for titles in (_PHRASE.findall(header), header.split()):
        if len(titles) == len(spans):
            return list(zip(titles, spans, strict=True))
    return None


def body_lines(data: bytes, skip: int) -> tuple[list[str], Any, Any]:
    """The first ``skip`` lines, then those of the rest that hold data, and their numbers."""
    lines = re.split(r"\r\n?|\n", data.decode("utf-8", "replace").replace("\xa0", " "))
    rest = pa.array(lines[skip:], pa.large_string())
    rows = np.flatnonzero(np.asarray(pc.match_substring_regex(rest, r"^\s*[^\s#]")))
    return lines[:skip], rest.take(rows), (rows + skip + 1).astype(np.int32)
