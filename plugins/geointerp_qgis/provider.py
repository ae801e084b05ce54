"""The plugin, its Processing provider, and the provider's one setting."""

from __future__ import annotations

import json
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import TOOLS, Algorithm
from .program import find_program

FOLDER = Path(__file__).parent
PROGRAM = "GEOINTERP_PROGRAM"


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None


class Provider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self.packed = json.loads((FOLDER / "forms.json").read_text(encoding="utf-8"))

    def id(self) -> str:
        return "geointerp"

    def name(self) -> str:
        return "geointerp"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(FOLDER / "icon.svg")

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "The geointerp program (leave empty to find it)"
        ProcessingConfig.addSetting(Setting(self.name(), PROGRAM, label, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PROGRAM)

    def loadAlgorithms(self) -> None:
        for name in TOOLS:
            self.addAlgorithm(Algorithm(name, self.packed["forms"][name], self.program))

    def program(self) -> list[str]:
        """The words that start geointerp."""
        return find_program(ProcessingConfig.getSetting(PROGRAM) or "", self.packed["python"])

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "csv", "parquet"]
