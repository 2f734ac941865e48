"""Reading the panels of format 1, which held their models as pickles end to end."""

import io
import pickle
import sys
from collections.abc import Iterator
from itertools import pairwise
from types import FrameType, SimpleNamespace
from typing import Any

from sklearn.base import BaseEstimator

from .._runtime.saving import Saved, migration
from ._batch import FittedBatch
from ._stack import stack

# What plain data, and NumPy's arrays and numbers, are rebuilt with.
_HARMLESS = {
    *(("builtins", name) for name in ("range", "set", "frozenset", "slice", "str")),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    *((f"numpy.{core}.multiarray", "_reconstruct") for core in ("core", "_core")),
    *((f"numpy.{core}.multiarray", "scalar") for core in ("core", "_core")),
}


@migration("panel_batch", 1)
def _keep_closed(fields: dict[str, Any]) -> SimpleNamespace:
    """Leave the pickles for `opened`, which knows what they may hold."""
    return SimpleNamespace(**fields)


class Unused:
    """Stands for the private classes in a forecast of format 1, which is worked out anew."""


def opened(batch: SimpleNamespace, estimator: BaseEstimator | None) -> FittedBatch:
    """Return an old batch in the current form; `estimator` is the panel's own."""
    audited = _is_being_audited()
    models = []
    for start, stop in pairwise(batch.bounds):
        file = io.BytesIO(batch.pickles[start:stop])
        reader = _Wary(file, estimator) if audited else pickle.Unpickler(file)
        models.append(reader.load() if stop > start else None)
    return FittedBatch(batch.first, stack(models), batch.calendars, batch.codes)


def _is_being_audited() -> bool:
    """Whether skops is loading the file. A file that pickle loads can run anything."""
    frame: FrameType | None = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("skops."):
        frame = frame.f_back
    return frame is not None


class _Wary(pickle.Unpickler):
    """Builds only arrays, our own estimators, and classes that the audit has passed."""

    def __init__(self, file: io.BytesIO, estimator: BaseEstimator | None) -> None:
        super().__init__(file)
        parameters = {} if estimator is None else estimator.get_params()
        self._parts = [estimator, *parameters.values()]

    def _passed(self) -> Iterator[type]:
        ours = vars(sys.modules["sktseason"]).values()
        yield from (c for c in ours if isinstance(c, type) and issubclass(c, Saved))
        yield from (
            type(part) for part in self._parts if isinstance(part, BaseEstimator)
        )

    def find_class(self, module: str, name: str) -> object:
        if (module, name) in _HARMLESS:
            return super().find_class(module, name)
        for kind in self._passed():
            if (kind.__module__, kind.__qualname__) == (module, name):
                return kind
        raise ValueError(
            f"This panel was saved in format 1, and hides {module}.{name} where skops "
            "cannot see it. Fit the panel again. Or, if you trust the file, load it "
            "with the sktseason that wrote it, and save it with joblib."
        )
