"""An algorithm for each of geointerp's commands that a GIS user needs."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core

from .fields import POINTS, POLYGONS, Answers, Field, parameter_for
from .program import run


class Tool(NamedTuple):
    title: str
    group: str
    output: str
    """What its result is called."""
    shown: str
    """The options that come before the advanced ones."""


_MAPS, _CHECKS = "Maps", "Quality control"
TOOLS = {
    "grid": Tool(
        "Interpolate to a raster",
        _MAPS,
        "Map",
        "at method resolution to_crs mask unit breaks colors",
    ),
    "zonal": Tool("Means over polygons", _MAPS, "Means", "at method"),
    "report": Tool("Report", _MAPS, "Report", "at method mask unit title"),
    "validate": Tool("Cross-validate", _CHECKS, "Residuals", "at method folds"),
    "outliers": Tool("Find outliers", _CHECKS, "Scores", "at detector"),
    "clean": Tool("Correct outliers", _CHECKS, "Cleaned readings", "at detector corrector"),
    "fill": Tool("Fill gaps", _CHECKS, "Filled readings", "filler"),
}
_LABELS = {
    "value": "Column or variable to use, for a file",
    "stations": "File with the stations' positions, if the first has none",
    "at": "Time, such as 2005-03-10",
    "resolution": "Cell size, such as 1km",
    "to_crs": "CRS of the result",
    "mask": "Mask",
    "breaks": "Class breaks, such as 10,20,50",
    "colors": "Colour ramp, such as Blues",
    "contours": "Contours",
    "isobands": "Filled contours",
    "plot": "Picture",
}


class Algorithm(core.QgsProcessingAlgorithm):
    """Turns a form into a command line, and runs it."""

    def __init__(self, name: str, form: dict[str, Any], program: Callable[[], list[str]]) -> None:
        super().__init__()
        self._name, self._tool, self._form, self._program = name, TOOLS[name], form, program

    def createInstance(self) -> Algorithm:
        return Algorithm(self._name, self._form, self._program)

    def name(self) -> str:
        return self._name

    def displayName(self) -> str:
        return self._tool.title

    def group(self) -> str:
        return self._tool.group

    def groupId(self) -> str:
        return self._tool.group.lower().replace(" ", "")

    def tags(self) -> list[str]:
        return ["kriging", "idw", "interpolation", "geostatistics", "stations"]

    def shortHelpString(self) -> str:
        return escape(
            f"{self._form['help'].splitlines()[0]}\n"
            "Choose a layer of points, or else a file: a table as an agency publishes it, or a "
            "store. Whatever you leave empty is chosen from the data, and the log says how.\n"
            "Hold the pointer over a field for its help."
        )

    def initAlgorithm(self, config: object = None) -> None:
        for parameter in self._sources():
            self.addParameter(parameter)
        shown = ["value", "stations", *self._tool.shown.split()]
        order = {keyword: place for place, keyword in enumerate(shown)}
        fields = sorted(self._form["fields"], key=lambda f: order.get(f["keyword"], len(order)))
        written = [field for field in fields if field["widget"].startswith("new ")]
        for field in (field for field in fields if field not in written):
            self._add(field, advanced=field["keyword"] not in shown)
        self.addParameter(self._destination())
        for field in written:
            self._add(field, advanced=False)
        self.addOutput(core.QgsProcessingOutputString("SUMMARY", "Summary"))

    def _sources(self) -> list[core.QgsProcessingParameterDefinition]:
        layer = core.QgsProcessingParameterFeatureSource
        sources = [layer("POLYGONS", "Polygons", [POLYGONS])] if self._name == "zonal" else []
        return [
            *sources,
            layer("INPUT", "Layer of points", [POINTS], optional=True),
            core.QgsProcessingParameterField("FIELD", "Field to use", None, "INPUT", optional=True),
            core.QgsProcessingParameterFile("FILE", "Or a file or a store", optional=True),
        ]

    def _add(self, field: Field, advanced: bool) -> None:
        words = field["keyword"].replace("_", " ")
        usual = f"{field['group']}: {words}" if advanced else words.capitalize()
        parameter = parameter_for(
            field, usual if advanced else _LABELS.get(field["keyword"], usual)
        )
        if advanced:
            flag = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self.addParameter(parameter)

    def _destination(self) -> core.QgsProcessingParameterDefinition:
        label = self._tool.output
        if self._name == "grid":
            return core.QgsProcessingParameterRasterDestination("OUTPUT", label)
        if self._name == "report":
            return core.QgsProcessingParameterFileDestination("OUTPUT", label, "HTML (*.html)")
        shapes = POLYGONS if self._name == "zonal" else POINTS
        return core.QgsProcessingParameterVectorDestination("OUTPUT", label, shapes)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: core.QgsProcessingContext
    ) -> tuple[bool, str]:
        has = Answers(self, parameters, context).has
        if has("INPUT") == has("FILE"):
            return False, "Choose a layer of points or a file, and only one of the two."
        if has("FIELD") and has("VALUE"):
            return False, "Choose the field of a layer or name a file's column, but not both."
        return super().checkParameterValues(parameters, context)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> dict[str, Any]:
        program, answers = self._program(), Answers(self, parameters, context)
        words = self._words(answers)
        for path in answers.written.values():
            if Path(path).resolve() in answers.read:
                raise core.QgsProcessingException(f"{path} is an input. Name another output.")
        summary = run([*program, self._name, *words], feedback, answers.copies)
        if summary is None:
            context.setLayersToLoadOnCompletion({})
            return {}
        if self._name == "grid" and context.willLoadLayerOnCompletion(answers.written["OUTPUT"]):
            _STYLERS.append(_Styler())
            details = context.layerToLoadOnCompletionDetails(answers.written["OUTPUT"])
            details.setPostProcessor(_STYLERS[-1])
        return {**answers.written, "SUMMARY": summary}

    def _words(self, answers: Answers) -> list[str]:
        """The command's options and then its arguments."""
        words = [word for field in self._form["fields"] for word in answers.words(field)]
        words += [f"--value={answers.get('String', 'FIELD')}"] if answers.has("FIELD") else []
        # QGIS has already asked whether to replace a file.
        words += [f"--output={answers.output('OUTPUT')}", "--overwrite", "--"]
        words += [answers.copy_of("INPUT") if answers.has("INPUT") else answers.get("File", "FILE")]
        return words + ([answers.copy_of("POLYGONS")] if self._name == "zonal" else [])


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    """Processing loads a result without the style beside it."""

    def postProcessLayer(self, layer: core.QgsMapLayer, context: object, feedback: object) -> None:
        layer.loadNamedStyle(str(Path(layer.source()).with_suffix(".qml")))
        layer.triggerRepaint()


_STYLERS: list[_Styler] = []
"""QGIS can call one only while Python still holds it."""
