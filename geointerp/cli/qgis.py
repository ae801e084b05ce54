"""The command that packs the QGIS plugin, with forms made from the table of options."""

import inspect
import io
import json
import sys
import zipfile
from pathlib import Path
from typing import Annotated, Any, get_args

import geointerp as gi
from geointerp.cli import checking, mapping, modelling
from geointerp.cli.command import Command, command, output_of
from geointerp.io.atomic import check_target, write_bytes
from geointerp.keywords import Options, help_of
from geointerp.options import OPTIONS, TITLES
from geointerp.support.bundled import bundled
from geointerp.support.option_kinds import flag

PACKAGE = "geointerp_qgis"

_COMMANDS = (mapping.grid, mapping.zonal, mapping.report, modelling.validate,
             checking.outliers, checking.clean, checking.fill)  # fmt: skip
_NOT_ASKED = ("overwrite", "no_style")
"""QGIS has its own way with these."""
_PLUGINS = {
    "method": "Interpolator",
    "detector": "OutlierDetector",
    "corrector": "OutlierCorrector",
    "filler": "GapFiller",
    "estimator": "VariogramEstimator",
}
_TYPES = {bool: "switch", int: "whole", float: "number", Path: "file", list[str]: "lines"}
_BY_METAVAR = {"CRS": "crs", "W S E N": "extent", "POLYGONS": "polygons", "RASTER": "raster"}
_WRITTEN = {"contours": "new lines", "isobands": "new polygons", "plot": "new picture"}


@command(examples=["geointerp qgis -o geointerp_qgis.zip"])
def qgis(options: Options, output: Annotated[Path, output_of("A .zip file.")]) -> None:
    """Write the plugin that adds geointerp to the Processing toolbox of QGIS.

    The plugin runs this installation of geointerp, and its forms list this installation's methods.
    """
    check_target(output, options.overwrite, (".zip",))
    source = bundled(f"plugins/{PACKAGE}")
    files = {path.name: path.read_bytes() for path in sorted(source.iterdir()) if path.is_file()}
    files["metadata.txt"] += f"version={gi.__version__}\n".encode()
    forms = {function.__name__: _form(function) for function in _COMMANDS}
    files["forms.json"] = json.dumps({"python": sys.executable, "forms": forms}, indent=1).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(f"{PACKAGE}/{name}", data)
    write_bytes(content.getbuffer(), output, options.overwrite)
    print(
        f"Wrote {output}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP."
    )


def _form(function: Command) -> dict[str, Any]:
    """A command's help, and a field for each of its options."""
    parameters = inspect.signature(function).parameters
    keywords = [name for name in parameters if name in OPTIONS and name not in _NOT_ASKED]
    return {
        "help": inspect.cleandoc(function.__doc__ or ""),
        "fields": [_field(name, parameters[name].annotation) for name in keywords],
    }


def _field(keyword: str, annotation: Any) -> dict[str, Any]:
    option = OPTIONS[keyword]
    widget = _BY_METAVAR.get(option.metavar or "") or _TYPES.get(option.kind.type, "text")
    choices = list(option.kind.examples) if option.kind.type is str else []
    if keyword in _PLUGINS:
        from geointerp.plugin import find_all

        choices = [plugin.name for plugin in find_all(getattr(gi, _PLUGINS[keyword]))]
    if choices:
        widget = "choices" if list[str] in get_args(get_args(annotation)[0]) else "choice"
    return {
        "keyword": keyword,
        "flag": flag(keyword),
        "group": TITLES[keyword],
        "help": help_of(keyword),
        "widget": _WRITTEN.get(keyword, widget),
        "choices": choices,
    }
