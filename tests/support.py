"""Paths and small inputs that many tests share."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
REFERENCE = ROOT / "tests" / "reference"
