"""geointerp in the Processing toolbox of QGIS.

This package runs in QGIS's own Python, from 3.9, and never imports geointerp: the two bring their
own GDAL and PROJ. ``geointerp qgis`` packs it, and adds ``forms.json``.
"""


def classFactory(iface: object) -> object:
    """What QGIS calls to load a plugin."""
    from .provider import Plugin

    return Plugin()
