"""Colour ramps and class breaks, as ``--colors`` and ``--breaks`` name them."""

import math
import re
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.support.option_kinds import Kind

MOST_BREAKS = 255

# Evenly spaced colours of matplotlib's ramps, so that a style needs no plotting library. The first
# four are by Smith and van der Walt, cividis by Nuñez, Anderton and Renslow, turbo by Mikhailov,
# and twilight by Bechtold. Those with capitals are from Cynthia Brewer's ColorBrewer.
RAMPS = {
    "viridis": "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725",
    "magma": "000004 140e36 3b0f70 641a80 8c2981 b73779 de4968 f7705c fe9f6d fecf92 fcfdbf",
    "inferno": "000004 160b39 420a68 6a176e 932667 bc3754 dd513a f37819 fca50a f6d746 fcffa4",
    "plasma": "0d0887 41049d 6a00a8 8f0da4 b12a90 cc4778 e16462 f2844b fca636 fcce25 f0f921",
    "cividis": "00224e 083370 35456c 4f576c 666970 7d7c78 948e77 aea371 c8b866 e5cf52 fee838",
    "turbo": "30123b 4559cb 3e9bfe 19d5cd 46f884 a4fc3c e1dd37 fea431 f05b12 c32503 7a0403",
    "twilight": "e2d9e2 a6bfca 6d90c0 5f58b0 531e7c 2f1436 64194b 9f3c50 c0755e d0b39e e2d9e2",
    "Blues": "f7fbff deebf7 c6dbef 9ecae1 6baed6 4292c6 2171b5 08519c 08306b",
    "Greens": "f7fcf5 e5f5e0 c7e9c0 a1d99b 74c476 41ab5d 238b45 006d2c 00441b",
    "Greys": "ffffff f0f0f0 d9d9d9 bdbdbd 969696 737373 525252 252525 000000",
    "Oranges": "fff5eb fee6ce fdd0a2 fdae6b fd8d3c f16913 d94801 a63603 7f2704",
    "Purples": "fcfbfd efedf5 dadaeb bcbddc 9e9ac8 807dba 6a51a3 54278f 3f007d",
    "Reds": "fff5f0 fee0d2 fcbba1 fc9272 fb6a4a ef3b2c cb181d a50f15 67000d",
    "YlGn": "ffffe5 f7fcb9 d9f0a3 addd8e 78c679 41ab5d 238443 006837 004529",
    "YlGnBu": "ffffd9 edf8b1 c7e9b4 7fcdbb 41b6c4 1d91c0 225ea8 253494 081d58",
    "YlOrBr": "ffffe5 fff7bc fee391 fec44f fe9929 ec7014 cc4c02 993404 662506",
    "YlOrRd": "ffffcc ffeda0 fed976 feb24c fd8d3c fc4e2a e31a1c bd0026 800026",
    "BrBG": "543005 8c510a bf812d dfc27d f6e8c3 f5f5f5 c7eae5 80cdc1 35978f 01665e 003c30",
    "PuOr": "7f3b08 b35806 e08214 fdb863 fee0b6 f7f7f7 d8daeb b2abd2 8073ac 542788 2d004b",
    "RdBu": "67001f b2182b d6604d f4a582 fddbc7 f7f7f7 d1e5f0 92c5de 4393c3 2166ac 053061",
    "RdYlBu": "a50026 d73027 f46d43 fdae61 fee090 ffffbf e0f3f8 abd9e9 74add1 4575b4 313695",
    "RdYlGn": "a50026 d73027 f46d43 fdae61 fee08b ffffbf d9ef8b a6d96a 66bd63 1a9850 006837",
    "Spectral": "9e0142 d53e4f f46d43 fdae61 fee08b ffffbf e6f598 abdda4 66c2a5 3288bd 5e4fa2",
}


class Ramp(NamedTuple):
    """Evenly spaced colours, each as ``#rrggbb``."""

    name: str
    colors: tuple[str, ...]

    def at(self, share: float) -> str:
        """The colour that lies a share of the way along.

        >>> ramp_named("#000000,#ffffff").at(0.2)
        '#333333'
        """
        place = min(max(share, 0), 1) * (len(self.colors) - 1)
        before, after = (bytes.fromhex(self.colors[end(place)][1:]) for end in (int, math.ceil))
        mixed = (round(a + (b - a) * (place % 1)) for a, b in zip(before, after, strict=True))
        return f"#{bytes(mixed).hex()}"

    def spread(self, number: int) -> list[str]:
        """So many colours, from one end to the other."""
        return [self.at(step / max(number - 1, 1)) for step in range(number)]


def ramp_named(given: Any) -> Ramp:
    """One of `RAMPS` or of matplotlib's, reversed by ``_r``; or a list of colours."""
    name = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    name = name.replace(" ", "")
    if re.fullmatch(rf"(#[0-9a-fA-F]{{6}},){{1,{MOST_BREAKS}}}#[0-9a-fA-F]{{6}}", name):
        return Ramp(name, tuple(name.lower().split(",")))
    for own, colors in RAMPS.items():
        for ending, order in (("", 1), ("_r", -1)):
            if name.lower() == own.lower() + ending:
                return Ramp(own + ending, tuple(f"#{color}" for color in colors.split()[::order]))
    with suppress(ImportError, KeyError):
        from matplotlib import colormaps
        from matplotlib.colors import to_hex

        theirs = colormaps[name]
        size = min(theirs.N, 33)
        return Ramp(name, tuple(to_hex(theirs(step / (size - 1))) for step in range(size)))
    raise InputError(
        f'--colors cannot be "{given}".{did_you_mean(name, RAMPS)} Give colours such as '
        f'"#ffffff,#0000ff", or a ramp, which _r reverses: {listing(RAMPS, len(RAMPS))}.'
    )


def _breaks(keyword: str, given: Any) -> tuple[float, ...]:
    parts: Any = given.split(",") if isinstance(given, str) else given
    try:
        breaks = tuple(map(float, parts if hasattr(parts, "__iter__") else [parts]))
    except (TypeError, ValueError):
        breaks = ()
    rising = all(map(math.isfinite, breaks)) and all(a < b for a, b in pairwise(breaks))
    if not (0 < len(breaks) <= MOST_BREAKS and rising):
        raise InputError(
            f"--breaks takes 1 to {MOST_BREAKS} numbers in rising order, such as 0.5,10,20, "
            f'not "{str(given)[:200]}".'
        )
    return breaks


def _unit(keyword: str, given: Any) -> str | None:
    if not (isinstance(given, str) and len(given) <= 100 and " ".join(given.split()).isprintable()):
        raise InputError("--unit takes a text of up to 100 printable characters, such as mm/h.")
    return " ".join(given.split()) or None


BREAKS, UNIT = Kind(str, _breaks), Kind(str, _unit)
RAMP = Kind(str, lambda keyword, given: ramp_named(given))
