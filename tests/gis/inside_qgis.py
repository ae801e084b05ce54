"""Runs in QGIS's own Python. It answers each line of JSON on its input with one on its output."""

import json
import sys
import traceback
from pathlib import Path

from qgis import core, utils
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

application = core.QgsApplication([], True, sys.argv[1])
application.initQgis()
sys.path.append(str(Path(application.pkgDataPath(), "python", "plugins")))
project = core.QgsProject.instance()


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel):
        super().__init__()
        self.log = {"notes": [], "warnings": [], "progress": []}
        self.progressChanged.connect(self.log["progress"].append)
        if cancel:
            self.progressChanged.connect(self.cancel)

    def pushInfo(self, text):
        self.log["notes"].append(text)

    def pushWarning(self, text):
        self.log["warnings"].append(text)


def install(archive):
    """As "Install from ZIP" does. Returns each algorithm's parameters."""
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.initialize()
    folder = Path(sys.argv[1], "python", "plugins")
    folder.mkdir(parents=True)
    assert core.QgsZipUtils.unzip(archive, str(folder))[0]
    sys.path.append(str(folder))
    utils.plugin_paths = [str(folder)]
    utils.updateAvailablePlugins()
    (name,) = utils.available_plugins
    assert utils.loadPlugin(name) and utils.startProcessingPlugin(name)
    provider = application.processingRegistry().providerById("geointerp")
    return {
        algorithm.name(): {one.name(): one.type() for one in algorithm.parameterDefinitions()}
        for algorithm in provider.algorithms()
    }


def set_program(path):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("GEOINTERP_PROGRAM", path)


def add_layer(uri, name, provider="ogr", select=None):
    layer = project.addMapLayer(core.QgsVectorLayer(uri, name, provider))
    if select:
        layer.selectByExpression(select)
    return layer.id()


def run(name, parameters, selected=False, cancel=False, load=False):
    """The results and the log. With ``load``, also the result's renderer in the project."""
    import processing
    from processing.gui.Postprocessing import handleAlgorithmResults

    context, feedback = core.QgsProcessingContext(), Feedback(cancel)
    context.setProject(project)
    if selected:
        parameters["INPUT"] = core.QgsProcessingFeatureSourceDefinition(parameters["INPUT"], True)
    if load:
        parameters["OUTPUT"] = core.QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
    finish = handleAlgorithmResults if load else lambda *_: None
    try:
        results = processing.run(f"geointerp:{name}", parameters, finish, feedback, context)
    except core.QgsProcessingException as error:
        return {"error": str(error), **feedback.log}
    loaded = [one for one in project.mapLayers().values() if one.source() == results.get("OUTPUT")]
    return {**results, **feedback.log, "renderers": [one.renderer().type() for one in loaded]}


def render(raster, picture):
    """Draw a raster as QGIS opens it, a pixel to a cell. Returns its renderer and its legend."""
    layer, settings = core.QgsRasterLayer(raster), core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(layer.width(), layer.height()))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    tree = core.QgsLayerTree()
    node, model = tree.addLayer(layer), core.QgsLayerTreeModel(tree)
    labels = [entry.data(0) for entry in model.layerLegendNodes(node)]
    return {
        "renderer": layer.renderer().type(),
        "band": layer.renderer().usesBands(),
        "legend": labels,
    }


def describe(uri):
    layer = core.QgsVectorLayer(uri)
    box = layer.extent()
    return {
        "count": layer.featureCount(),
        "extent": [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()],
        "drawn": layer.renderer() is not None,
    }


for line in sys.stdin:
    function, arguments, keywords = json.loads(line)
    try:
        answer = {"value": globals()[function](*arguments, **keywords)}
    except Exception:
        answer = {"failure": traceback.format_exc()}
    print("answer:", json.dumps(answer), flush=True)
