"""Users' words in a figure: shown as they are, in a font that has their letters."""

from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from geointerp.errors import listing
from geointerp.support.notices import log

LONGEST = 48


def short(name: object, longest: int = LONGEST) -> str:
    """A name on one line, cut to fit a figure.

    >>> short("Seoul\\nGimpo Airport", longest=12)
    'Seoul Gimpo…'
    """
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= longest else text[: longest - 1] + "…"


def letter(figure: Figure) -> set[str]:
    """Keep ``$`` from starting a formula, and add fonts. Returns the letters that none has."""
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    own = _letters(font_manager.findfont(font_manager.FontProperties()))
    needed = {letter for text in texts for letter in text.get_text()} - own - {"\n"}
    families, lacking = _families(frozenset(needed))
    for text in texts:
        text.set(parse_math=False, usetex=False, fontfamily=[*text.get_fontfamily(), *families])
    return set(lacking)


def mention(lacking: set[str]) -> None:
    """Say that some letters cannot be drawn."""
    if lacking:
        log.warning(
            "No installed font has the letters %s, so the plot shows boxes for them. Install one "
            "that does, such as Noto Sans or Nanum Gothic, or write the plot as .svg.",
            listing(sorted(lacking), most=6),
        )


@cache
def _families(needed: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Installed font families that have these letters, and the letters that are left."""
    families: list[str] = []
    for font in _fonts() if needed else ():
        if needed & _letters(font.fname):
            families.append(font.name)
            needed -= _letters(font.fname)
        if not needed:
            break
    return families, needed


def _fonts() -> Iterator[font_manager.FontEntry]:
    """Upright fonts, the plainest first; then any that were installed since matplotlib looked."""
    manager = font_manager.fontManager
    yield from _plainest(manager.ttflist)
    known = len(manager.ttflist)
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # such as a font of coloured bitmaps
            continue
    yield from _plainest(manager.ttflist[known:])


def _plainest(fonts: list[font_manager.FontEntry]) -> list[font_manager.FontEntry]:
    # The Last Resort font claims every letter, and draws a box for each.
    usable = [
        font
        for font in fonts
        if font.style == "normal" and font.weight in (400, "normal") and "Resort" not in font.name
    ]
    sans = ("Sans", "Gothic", "Hei")
    return sorted(usable, key=lambda f: (not any(s in f.name for s in sans), len(f.name), f.name))


@cache
def _letters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):  # it is gone since matplotlib listed it
        return frozenset()
