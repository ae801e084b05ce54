"""The style that QGIS loads by itself from ``NAME.qml`` beside a raster."""

import colorsys
import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from geointerp.errors import InputError
from geointerp.io.atomic import removing, write_bytes
from geointerp.io.inputs import refuse_input
from geointerp.io.paths import exists
from geointerp.io.scales import Scale, as_stored, multiples, round_step
from geointerp.support.notices import log
from geointerp.support.ramps import Ramp

_MARK = b"<!-- Written by geointerp, which replaces it only while it is unchanged: %s -->\n"
_MOST_BYTES = 2**24
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# Okabe and Ito's, which stay distinct with any common colour blindness.
_CLASSES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")


def graded_style(band: int, scale: Scale, unit: str) -> bytes:
    """A band of numbers, counted from 1, in a ramp or between breaks."""
    entries = _between_breaks(scale) if scale.breaks else _along_ramp(scale)
    low, high = (scale.low, scale.high) if scale.breaks else (entries[0][0], entries[-1][0])
    root, renderer = _renderer("singlebandpseudocolor", band)
    renderer.attrib.update(classificationMin=repr(low), classificationMax=repr(high))
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="DISCRETE" if scale.breaks else "INTERPOLATED",
        classificationMode="2",
        clip="0",
        minimumValue=repr(low),
        maximumValue=repr(high),
    )
    _add_ramp(shader, scale.ramp)
    for value, color, label in entries:
        SubElement(shader, "item", _entry(value, color, f"{label} {unit}".strip()))
    # A continuous legend would name only its two ends.
    SubElement(shader, "rampLegendSettings", useContinuousLegend="0", suffix=_text(f" {unit}"))
    return _marked(root)


def class_style(band: int, classes: Mapping[int, str], ramp: Ramp | None) -> bytes:
    """A band of codes, counted from 1, with a colour and a name for each."""
    colors = class_colors(len(classes), ramp)
    root, renderer = _renderer("paletted", band)
    palette = SubElement(renderer, "colorPalette")
    for (code, name), color in zip(classes.items(), colors, strict=True):
        SubElement(palette, "paletteEntry", _entry(code, color, name))
    return _marked(root)


def class_colors(size: int, ramp: Ramp | None) -> list[str]:
    """A colour for each of so many classes."""
    return ramp.spread(size) if ramp else list(map(_class_color, range(size)))


def write_style(raster: Path, style: bytes | None) -> bool:
    """Put a style beside a raster, or with None remove the last one. False if it is the user's."""
    path = raster.with_suffix(".qml")
    if exists(path) and not _is_ours(path):
        return False
    if style is None:
        removing(path)
    else:
        write_bytes(style, path, overwrite=True)
    return True


def mention_kept(rasters: list[Path]) -> None:
    """Say that these rasters keep their own styles."""
    if rasters:
        more = f" and {len(rasters) - 1:,} more" * (len(rasters) > 1)
        log.warning(
            "Kept %s%s, which geointerp did not write or which was changed since. QGIS will use "
            "it. Delete it to get a new style.", rasters[0].with_suffix(".qml"), more,
        )  # fmt: skip


def _is_ours(path: Path) -> bool:
    with suppress(OSError, InputError):
        refuse_input(path)
        if path.is_file() and not path.is_symlink() and path.stat().st_size < _MOST_BYTES:
            # Version control may have changed the ends of its lines.
            mark, _, body = path.read_bytes().replace(b"\r\n", b"\n").partition(b"\n")
            return mark + b"\n" == _mark_of(body)
    return False


def _mark_of(body: bytes) -> bytes:
    return _MARK % hashlib.sha256(body).hexdigest()[:16].encode()


def _marked(root: Element) -> bytes:
    ElementTree.indent(root)
    body = f"{ElementTree.tostring(root, encoding='unicode')}\n".encode()
    return _mark_of(body) + body


def _renderer(kind: str, band: int) -> tuple[Element, Element]:
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    pipe = SubElement(root, "pipe")
    about = {"type": kind, "band": str(band), "opacity": "1", "alphaBand": "-1"}
    return root, SubElement(pipe, "rasterrenderer", about)


def _along_ramp(scale: Scale) -> list[tuple[float, str, str]]:
    """Round values, each in the colour that it has in a plot."""
    values = multiples(round_step(scale.low, scale.high, 12), scale.low, scale.high)
    shares = [(value - scale.low) / (scale.high - scale.low) for value in values]
    return [(v, scale.ramp.at(s), _number(v)) for v, s in zip(values, shares, strict=True)]


def _between_breaks(scale: Scale) -> list[tuple[float, str, str]]:
    """Each class under its upper end."""
    edges = [_number(value) for value in scale.breaks]
    labels = [f"≤ {edges[0]}", *(f"{a} to {b}" for a, b in pairwise(edges)), f"> {edges[-1]}"]
    return list(
        zip([*map(as_stored, scale.breaks), float("inf")], scale.class_colors, labels, strict=True)
    )


def _add_ramp(shader: Element, ramp: Ramp) -> None:
    """The ramp that QGIS starts from when the user classifies anew."""
    first, *inner, last = (",".join(map(str, [*bytes.fromhex(c[1:]), 255])) for c in ramp.colors)
    stops = ":".join(f"{(n + 1) / (len(inner) + 1):.6g};{color}" for n, color in enumerate(inner))
    gradient = SubElement(shader, "colorramp", type="gradient", name="[source]")
    options = SubElement(gradient, "Option", type="Map")
    for name, value in {"color1": first, "color2": last, "stops": stops, "discrete": "0"}.items():
        SubElement(options, "Option", type="QString", name=name, value=value)


def _class_color(number: int) -> str:
    """Past the first few, hues go round by the golden angle, so that no two come close soon."""
    if number < len(_CLASSES):
        return _CLASSES[number]
    color = colorsys.hls_to_rgb(number * 0.381966 % 1, (0.3, 0.55, 0.8)[number % 3], 0.65)
    return f"#{bytes(round(255 * part) for part in color).hex()}"


def _entry(value: float, color: str, label: str) -> dict[str, str]:
    return {"value": repr(value), "color": color, "alpha": "255", "label": _text(label)}


def _number(value: float) -> str:
    return f"{value + 0.0:.15g}"


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
