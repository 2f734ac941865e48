"""Where the classes that released versions pickled by a private path are now.

Estimators pickle under their public names. Results, and whatever a user stored beside
a model, name the module that their class was in.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

MODULES = {
    "_core.distribution": "_legacy",
    "_core.dynamics": "_core.arma.dynamics",
    "_core.gaussian": "_core.predictive.gaussian",
    "_core.mixture": "_legacy",
    "_core.predictive.distribution": "_legacy",
    "_core.seasonal": "_core.periodic.profile",
    "_series": "_data",
    "_series.calendar": "_data.time.calendar",
    "_series.layout": "_data.containers.layout",
    "_series.panel_layout": "_data.panel.layout",
    "_series.panel_parts": "_data.panel.parts",
    "_series.stamps": "_data.time.stamps",
    "model_selection._backtest_result": "model_selection._backtest.result",
    "models._summary": "models._report.page",
    "stats._diagnose": "stats._checks.diagnosis",
    "stats._identify": "stats._identification.correlations",
    "stats._likelihood_ratio": "stats._checks.likelihood_ratio",
    "stats._normality": "stats._checks.normality",
    "stats._periodic_checks": "stats._checks.periodic",
    "stats._variance": "stats._checks.variance",
    "stats._whiteness": "stats._checks.whiteness",
    "stats._outliers": "stats._checks.outliers",
    "stats._periodic": "stats._identification.periodic",
    "stats._periodogram": "stats._identification.periodogram",
    "stats._profile": "stats._identification.profile",
}
# Classes that did not keep their name, or did not go with their module.
RENAMED = {
    "_core.mixture:Mixture": "_legacy:Forgotten",
    "_core.gaussian:Recipe": "_core.predictive.gaussian:Undifferenced",
    "_core.predictive.mixture:Component": "_legacy:Component",
    "panel._rows:Rows": "panel._rows:PanelRows",
    "panel._work:Rows": "panel._rows:PanelRows",
    "panel._batch:Batch": "_legacy:Forgotten",
    "panel._laws:Laws": "_legacy:Forgotten",
    "pipeline._steps:Scaling": "pipeline._steps:ScalerStep",
}


def _find(old_module: str, old_name: str) -> object:
    path = RENAMED.get(f"{old_module}:{old_name}")
    if path is None and (old_module not in MODULES or old_name.startswith("__")):
        raise AttributeError(f"module 'sktseason.{old_module}' has no {old_name!r}")
    module, name = path.split(":") if path else (MODULES[old_module], old_name)
    return getattr(import_module(f"sktseason.{module}"), name)


class _MovedModule(ModuleType):
    """Stands at an old path, and finds each name only when a file asks for it."""

    def __getattr__(self, name: str) -> object:
        return _find(self.__name__.removeprefix("sktseason."), name)


def install() -> None:
    """Let pickle import the old paths. Call it once the package is imported."""
    for old in MODULES:
        name = f"sktseason.{old}"
        sys.modules.setdefault(name, _MovedModule(name))
    for old in {path.partition(":")[0] for path in RENAMED} - MODULES.keys():
        # The module is still there, without the name.
        vars(import_module(f"sktseason.{old}"))["__getattr__"] = partial(_find, old)
