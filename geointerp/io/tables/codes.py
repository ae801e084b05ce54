"""Numbering the distinct cells of a column, and the distinct rows of several."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geointerp.support.arrays import Integers


def factorize(cells: Any) -> tuple[Any, Any]:
    """Each cell's index among the distinct cells, and those, with nulls as empty text."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary.fill_null("")


def combinations(*keys: Any) -> Integers:
    """A number for each distinct row of some arrays, counted in the order of their first rows."""
    codes = pd.factorize(keys[0], use_na_sentinel=False)[0]
    for key in keys[1:]:
        own, distinct = pd.factorize(key, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes
