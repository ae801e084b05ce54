"""A field of ``forms.json`` as a parameter of QGIS, and its value as words of a command line."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis import core

Field = dict[str, Any]

POINTS = core.QgsProcessing.SourceType.TypeVectorPoint
LINES = core.QgsProcessing.SourceType.TypeVectorLine
POLYGONS = core.QgsProcessing.SourceType.TypeVectorPolygon
_NUMBER = core.QgsProcessingParameterNumber


def parameter_for(field: Field, label: str) -> core.QgsProcessingParameterDefinition:
    """An optional parameter. Left empty, it leaves the choice to geointerp."""
    name, widget = field["keyword"].upper(), field["widget"]
    written = {"createByDefault": False}
    choice = {"options": field["choices"], "usesStaticStrings": True}
    kind, more = {
        "switch": (core.QgsProcessingParameterBoolean, {"defaultValue": False}),
        "whole": (_NUMBER, {"type": _NUMBER.Type.Integer}),
        "number": (_NUMBER, {"type": _NUMBER.Type.Double}),
        "text": (core.QgsProcessingParameterString, {}),
        "lines": (core.QgsProcessingParameterString, {"multiLine": True}),
        "choice": (core.QgsProcessingParameterEnum, choice),
        "choices": (core.QgsProcessingParameterEnum, {**choice, "allowMultiple": True}),
        "file": (core.QgsProcessingParameterFile, {}),
        "crs": (core.QgsProcessingParameterCrs, {}),
        "extent": (core.QgsProcessingParameterExtent, {}),
        "raster": (core.QgsProcessingParameterRasterLayer, {}),
        "polygons": (core.QgsProcessingParameterFeatureSource, {"types": [POLYGONS]}),
        "new lines": (core.QgsProcessingParameterVectorDestination, {"type": LINES, **written}),
        "new polygons": (
            core.QgsProcessingParameterVectorDestination,
            {"type": POLYGONS, **written},
        ),
        "new picture": (
            core.QgsProcessingParameterFileDestination,
            {"fileFilter": "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)", **written},
        ),
    }[widget]
    parameter = kind(name, label, optional=True, **more)
    parameter.setHelp(f"{field['flag']}: {field['help']}" + " One to a line." * (widget == "lines"))
    return parameter


class Answers:
    """What the user entered in one form."""

    def __init__(
        self,
        algorithm: core.QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: core.QgsProcessingContext,
    ) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self.copies: dict[str, str] = {}
        """The name of the layer that each temporary file is a copy of."""
        self.read: set[Path] = set()
        """The files behind those layers."""
        self.written: dict[str, str] = {}
        """The file of each output."""

    def has(self, name: str) -> bool:
        value = self._parameters.get(name)
        is_null = hasattr(value, "isNull") and value.isNull()
        return not (value is None or is_null or (isinstance(value, (str, list)) and not value))

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """A value as QGIS's ``parameterAs<kind>`` gives it."""
        read = getattr(self._algorithm, f"parameterAs{kind}")
        return read(self._parameters, name, self._context, *more)

    def words(self, field: Field) -> list[str]:
        """Joined to its flag by ``=``, no value can pass for another option."""
        name, widget, flag = field["keyword"].upper(), field["widget"], field["flag"]
        if not self.has(name):
            return []
        if widget == "switch":
            return [flag] * self.get("Boolean", name)
        if widget == "extent":
            return self._extent(name, flag)
        return [f"{flag}={value}" for value in self._values(name, widget)]

    def _values(self, name: str, widget: str) -> list[Any]:
        if widget.startswith("new "):
            return [self.output(name)]
        if widget == "lines":
            return [line.strip() for line in self.get("String", name).splitlines() if line.strip()]
        if widget == "choices":
            return self.get("EnumStrings", name)
        if widget == "crs":
            crs = self.get("Crs", name)
            return [_crs_text(crs)] if crs.isValid() else []
        if widget == "raster":
            return [self.get("RasterLayer", name).source()]
        if widget == "polygons":
            return [self.copy_of(name)]
        kinds = {"whole": "Int", "number": "Double", "choice": "EnumString", "file": "File"}
        return [self.get(kinds.get(widget, "String"), name)]

    def _extent(self, name: str, flag: str) -> list[str]:
        """geointerp wants the bounds in the raster's CRS. A file's is not known here."""
        known = [self.get("Crs", "TO_CRS"), self.get("Crs", "CRS")]
        known += [self.get("Source", "INPUT").sourceCrs()] if self.has("INPUT") else []
        crs = next((crs for crs in known if crs.isValid()), None)
        target = crs or self.get("ExtentCrs", name)
        box = self.get("Extent", name, target)
        edges = map(repr, (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()))
        return [flag, *edges, *[f"--to-crs={_crs_text(target)}"] * (not crs and target.isValid())]

    def output(self, name: str) -> str:
        """The file to write. QGIS loads a layer from it at the end, if the user wants that."""
        is_file = self._algorithm.parameterDefinition(name).type() == "fileDestination"
        self.written[name] = self.get("FileOutput" if is_file else "OutputLayer", name)
        return self.written[name]

    def copy_of(self, name: str) -> str:
        """A layer as a GeoPackage, with the user's selection, filter and unsaved edits."""
        source = self.get("Source", name)
        if source is None:
            raise core.QgsProcessingException(f"Cannot read the layer given for {name}.")
        stem = re.sub(r"[^\w-]+", "_", source.sourceName())[:60] or "layer"
        path = core.QgsProcessingUtils.generateTempFilename(f"{stem}.gpkg")
        _write_layer(source, path, self._context)
        self.copies[path] = source.sourceName()
        if layer := self.get("VectorLayer", name):
            parts = core.QgsProviderRegistry.instance().decodeUri(
                layer.providerType(), layer.source()
            )
            self.read |= {Path(parts["path"]).resolve()} if parts.get("path") else set()
        return path


def _write_layer(source: Any, path: str, context: core.QgsProcessingContext) -> None:
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "layer", "UTF-8"
    # The layer's own "fid" need not be unique, and its fields may have any name.
    options.layerOptions = [
        "FID=geointerp_fid",
        "GEOMETRY_NAME=geointerp_shape",
        "SPATIAL_INDEX=NO",
    ]
    writer = core.QgsVectorFileWriter.create(
        path,
        source.fields(),
        source.wkbType(),
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    # geointerp repairs an invalid polygon, and says so.
    unchecked = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    features = source.getFeatures(core.QgsFeatureRequest(), unchecked)
    if writer.hasError() or not all(map(writer.addFeature, features)):
        raise core.QgsProcessingException(
            f"Cannot copy {source.sourceName()}: {writer.errorMessage()}"
        )


def _crs_text(crs: core.QgsCoordinateReferenceSystem) -> str:
    """A code that begins with USER means nothing outside this QGIS."""
    if crs.authid().startswith(("EPSG:", "ESRI:")):
        return crs.authid()
    return crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
