"""Files that ship with the package."""

from pathlib import Path


def bundled(name: str) -> Path:
    """The path of a schema, a sample or the QGIS plugin, in a wheel or in a checkout."""
    package = Path(__file__).parent.parent
    root = package / "_bundled"
    return (root if root.is_dir() else package.parent) / name
