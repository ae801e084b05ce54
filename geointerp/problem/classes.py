"""Classes by name, however a table or a raster writes them."""

from typing import Any

import numpy as np
import pandas as pd


def labels_of(values: Any) -> tuple[Any, list[str]]:
    """Each value's place among the distinct classes, or -1 for none; and their names.

    >>> labels_of([10.0, "10", " pine", None])
    (array([ 0,  0,  1, -1]), ['10', 'pine'])
    """
    array = values if isinstance(values, np.ndarray) else np.asarray(values, dtype=object)
    codes, distinct = pd.factorize(array.ravel())
    same, labels = pd.factorize(np.array([_label(value) for value in distinct], dtype=object))
    return np.append(same, -1)[codes].reshape(array.shape), labels.tolist()


def _label(value: Any) -> str | None:
    text = str(value).strip()
    if text.lstrip("-").replace(".", "", 1).isdecimal():
        whole, _, fraction = text.partition(".")
        return text if fraction.strip("0") else str(int(whole or 0))
    return text or None
