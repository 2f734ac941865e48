"""Where the classes that released versions pickled by a private path are now.

Estimators pickle under their public names. Results, and whatever a user stored beside
a model, name the module that their class was in.
"""

import sys
from importlib import import_module
from types import ModuleType

MODULES = {
    "_core.coverage": "_core.arma.coverage",
    "_core.distribution": "_core.predictive.distribution",
    "_core.dynamics": "_core.arma.dynamics",
    "_core.gaussian": "_core.predictive.gaussian",
    "_core.likelihood": "_core.arma.likelihood",
    "_core.listening": "_runtime.job_warnings",
    "_core.mixture": "_core.predictive.mixture",
    "_core.periodic_likelihood": "_core.periodic.likelihood",
    "_core.periodic_regression": "_core.periodic.regression",
    "_core.saving": "_runtime.saving",
    "_core.seasonal": "_core.periodic.profile",
    "_series": "_data",
    "_series.calendar": "_data.time.calendar",
    "_series.layout": "_data.containers.layout",
    "_series.panel_layout": "_data.panel.layout",
    "_series.panel_parts": "_data.panel.parts",
    "_series.panel_reading": "_data.panel.reading",
    "_series.reading": "_data.containers.reading",
    "_series.source": "_data.containers.source",
    "_series.stamps": "_data.time.stamps",
    "_series.stretches": "_data.containers.slices",
    "_series.table": "_data.containers.table",
    "model_selection._backtest_origins": "model_selection._backtest.origins",
    "model_selection._backtest_result": "model_selection._backtest.result",
    "model_selection._candidates": "model_selection._auto.candidates",
    "model_selection._results": "model_selection._auto.results",
    "model_selection._tournament": "model_selection._auto.tournament",
    "models._deseasonalized_estimate": "models._deseasonalized.estimate",
    "models._orders": "models._sarima.orders",
    "models._periodic_estimate": "models._periodic.estimate",
    "models._periodic_fitting": "models._periodic.fitting",
    "models._sarima_estimate": "models._sarima.estimate",
    "models._seasonal_estimate": "models._seasonal.estimate",
    "models._summary": "models._report.summary",
    "stats._diagnose": "stats._checks.diagnosis",
    "stats._outliers": "stats._checks.outliers",
    "stats._periodic": "stats._identification.periodic",
    "stats._periodogram": "stats._identification.periodogram",
    "stats._profile": "stats._identification.profile",
}
# Classes that did not keep their name, or did not go with their module.
RENAMED = {
    "_core.gaussian:Recipe": "_core.predictive.gaussian:Undifferenced",
    "_series.stretches:Stretch": "_data.containers.slices:Slice",
}


class _MovedModule(ModuleType):
    """Stands at an old path, and finds each name only when a file asks for it."""

    def __getattr__(self, name: str) -> object:
        old = self.__name__.removeprefix("sktseason.")
        if name.startswith("__"):
            raise AttributeError(name)
        module, _, new = RENAMED.get(
            f"{old}:{name}", f"{MODULES[old]}:{name}"
        ).partition(":")
        return getattr(import_module(f"sktseason.{module}"), new)


def install() -> None:
    """Let pickle import the old paths."""
    for old in MODULES:
        name = f"sktseason.{old}"
        sys.modules.setdefault(name, _MovedModule(name))
