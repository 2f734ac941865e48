"""Like tables of results, one under the other."""

from collections.abc import Mapping
from typing import cast

import narwhals.stable.v2 as nw
import numpy as np

from ..time.labels import get_pandas
from ..types import Frame
from .libraries import Container, library


def stacked(tables: Mapping[str, Container], key: str) -> Frame:
    """Return the rows of all the tables, after a column `key` with each one's name."""
    first = next(iter(tables.values()))
    if isinstance(first, dict):  # pandas is not installed
        sizes = [len(next(iter(own.values()))) for own in tables.values()]
        columns = {
            c: np.concatenate([own[c] for own in tables.values()]) for c in first
        }
        return cast(
            Frame, {key: np.repeat(np.array(list(tables), object), sizes)} | columns
        )
    if library(first) == "pandas":
        whole = get_pandas().concat(tables.values(), ignore_index=True)
        whole.insert(
            0, key, [name for name, own in tables.items() for _ in range(len(own))]
        )
        return whole
    parts = [
        nw.from_native(own, eager_only=True).select(
            nw.lit(name, nw.String()).alias(key), nw.all()
        )
        for name, own in tables.items()
    ]
    return nw.concat(parts).to_native()
