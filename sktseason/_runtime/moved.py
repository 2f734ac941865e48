"""Where the classes that released versions pickled by a private path are now.

Estimators pickle under their public names. Results, and whatever a user stored beside
a model, name the module that their class was in.
"""

import sys
from importlib import import_module
from types import ModuleType

MODULES = {
    "_core.distribution": "_core.predictive.distribution",
    "_core.dynamics": "_core.arma.dynamics",
    "_core.gaussian": "_core.predictive.gaussian",
    "_core.mixture": "_core.predictive.mixture",
    "_core.seasonal": "_core.periodic.profile",
    "_series": "_data",
    "_series.calendar": "_data.time.calendar",
    "_series.layout": "_data.containers.layout",
    "_series.panel_layout": "_data.panel.layout",
    "_series.panel_parts": "_data.panel.parts",
    "_series.stamps": "_data.time.stamps",
    "model_selection._backtest_result": "model_selection._backtest.result",
    "models._summary": "models._report.summary",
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
    "_core.gaussian:Recipe": "_core.predictive.gaussian:Undifferenced",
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
