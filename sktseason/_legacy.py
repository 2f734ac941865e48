"""What only files of formats 1 and 2 need. It is loaded when one of them is.

A saved model forecasts and updates as it did when it was saved. Nothing else imports
this module.
"""

import io
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from operator import itemgetter
from types import FrameType, SimpleNamespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ._auto.estimator import AutoSARIMA
from ._auto.results import Results, Searched
from ._core.arrays import Floats
from ._core.boxcox import BoxCox
from ._core.predictive.gaussian import Gaussian, GaussianLaw
from ._core.predictive.law import Affine, Law, Staged
from ._core.predictive.mixture import Mixture, normalised, weighted_median
from ._runtime import saving
from ._runtime.jobs import run_one
from ._runtime.saving import Saved, migration, record
from .models._family import FAMILIES, GaussianFamily
from .models._intermittent import IntermittentMember
from .models._member import Member
from .panel._batch import FittedBatch
from .panel._forecast import PanelForecast
from .panel._rows import PanelRows
from .panel._stack import stack
from .panel._work import forecast_batch
from .terms._special_days import SpecialDays, describe_rule

# An unsettled law is wild if it lies this many typical spreads from the rest and
# moves the mean by more than one, or if it alone adds this many to the spread.
_WILD = 10.0

# What plain data, and NumPy's arrays and numbers, are rebuilt with.
_HARMLESS = {
    *(("builtins", name) for name in ("range", "set", "frozenset", "slice", "str")),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    *((f"numpy.{core}.multiarray", "_reconstruct") for core in ("core", "_core")),
    *((f"numpy.{core}.multiarray", "scalar") for core in ("core", "_core")),
}


def upgrade(estimator: Saved, old_format: int) -> None:
    """Bring the attributes just loaded from an older format up to date."""
    state = vars(estimator)
    if isinstance(estimator, AutoSARIMA):
        estimator.counts = False
        if old_format == 1:
            estimator.floor = None
    if state.get("cov_type") == "swings":  # only today's default can have put it there
        state["cov_type"] = "expected"
    if old_format == 1 and "_batches" in state:
        state["_batches"] = [_opened(b, state["estimator"]) for b in state["_batches"]]
    if "_fits" in state:
        members, weights = state.pop("_fits"), state.pop("_weights")
        search = state.pop("_search")
        state["_kept"] = members[0] if search is None else search(members, weights)


@migration("sarima", 1)
@migration("deseasonalized", 1)
@migration("periodic", 1)
def _estimate_from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept the transform in a "fit" record round the family's own."""
    fields["n_own"] = fields.pop("n_parameters") - int(fields["kept"].sum())
    if "deaf" in fields:
        fields["unaffected"] = fields.pop("deaf")
    unset = {"boxcox": None, "power_estimated": False, "log_jacobian": 0.0}
    return {**fields, **unset, "terms": ()}


@migration("fit", 1)
def _fit_from_format_1(fields: dict[str, Any]) -> Member:
    member = fields.pop("estimate")
    jacobian = fields.pop("loglik") - member.fit.loglik
    return replace(member, fit=replace(member.fit, log_jacobian=jacobian, **fields))


def _member_from_format_2(tag: str, fields: dict[str, Any]) -> Member:
    """What the search did to a fit was among the fit's own fields."""
    first_row, n_found = fields.pop("first_row", 0), fields.pop("n_preset", 0)
    spread, family = fields.pop("spread_ahead", None), FAMILIES[tag]
    assert isinstance(family, GaussianFamily)
    fit = saving._build(tag, fields, saving.FORMAT)
    return family.member(fit, first_row, n_found, spread)


for _tag in "sarima", "deseasonalized", "periodic", "fractional":
    migration(_tag, 2)(partial(_member_from_format_2, _tag))


@migration("intermittent", 2)
def _intermittent_from_format_2(fields: dict[str, Any]) -> Member:
    return IntermittentMember(*itemgetter("decay", "least", "chance", "size")(fields))


@migration("special-days", 2)
def _special_days_from_format_2(fields: dict[str, Any]) -> SpecialDays:
    days = (list(map(describe_rule, fields[name])) for name in ("rules", "by_weekend"))
    return SpecialDays(*days)


@migration("search-block", 1)
def _block_from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    orders = fields.pop("orders")
    columns = dict(zip("pdqPDQ", orders.T, strict=True))
    columns["constant"] = np.full(len(orders), fields.pop("constant"))
    return {**fields, "size": len(orders), "columns": columns}


@migration("search", 1)
def _search_from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    period = fields["period"]
    return {**fields, "periods": (period,) * (period > 1), "settled": False}


@migration("search", 2)
def _search_from_format_2(fields: dict[str, Any]) -> Callable[..., Searched]:
    """The members were held beside the record, so `upgrade` adds them."""
    kind = Searched if fields.pop("settled", True) else _Unsettled
    return partial(kind, results=Results(**fields))


@record("unsettled")
@dataclass(frozen=True, eq=False)
class _Unsettled(Searched):
    """A search of format 1. Nothing bounds its members' means."""

    def _mixture(self, laws: list[Law]) -> Mixture:
        return TamedMixture(laws, super()._mixture(laws).weights)


class TamedMixture(Mixture):
    """Each law is left out of the rows where it is wild."""

    @cached_property
    def shares(self) -> Floats:
        weights = Mixture(self.laws, self.weights).shares
        means, stds = self.each_moments(None)
        medians = self.each(lambda law: law.quantile(0.5))
        centre = weighted_median(medians, weights)
        with np.errstate(invalid="ignore", over="ignore"):
            apart = weighted_median(np.abs(medians - centre), weights)
            spread = np.hypot(weighted_median(self.spreads, weights), apart)
            distance = np.abs(means - centre)
            tame = np.minimum(distance / _WILD, weights * distance) <= spread
            tame &= np.sqrt(weights) * stds <= _WILD * spread
        # If most of the weight is wild, then wild is what the data says.
        tame |= (weights * tame).sum(axis=0) < 0.5
        return normalised(weights * tame)


class Component:
    """A weighted Gaussian in a saved forecast."""

    weight: float
    law: Gaussian
    boxcox: BoxCox
    settled = True


class Distribution:
    """A saved forecast's law, which turns into one of today's as it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts: list[Component] = state["components"]
        laws: list[Law] = [GaussianLaw(own.law, own.boxcox) for own in parts]
        kind = Mixture if parts[0].settled else TamedMixture
        law = laws[0] if len(laws) == 1 else kind(laws, [own.weight for own in parts])
        vars(self).update(law=law, stages=state["stages"], floor=state.get("floor"))
        object.__setattr__(self, "__class__", Staged)


_Affine = Affine


@migration("panel_batch", 1)
def _keep_closed(fields: dict[str, Any]) -> SimpleNamespace:
    """Leave the pickles for `_opened`, which knows what they may hold."""
    return SimpleNamespace(**fields)


class Forgotten:
    """Stands for what a saved forecast held, and is now worked out anew."""


def _opened(batch: SimpleNamespace, estimator: BaseEstimator | None) -> FittedBatch:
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


def upgrade_panel_forecast(forecast: PanelForecast) -> None:
    """One of format 1 held its laws in another way."""
    state = vars(forecast)
    old, steps = state.pop("_rows"), state["_laws"][0].mean.shape[1]
    batches = [_opened(b, None) for b in state["_estimators"]._batches]
    state["_estimators"]._batches = batches
    future = old and PanelRows(
        replace(old.series), old.places, old.names, old.regressors, ()
    )
    laws = [
        run_one(forecast_batch, b, future and future.of(b.span), steps)[0][0]
        for b in batches
    ]
    state.update(_laws=laws, _future=future, _solved={})
