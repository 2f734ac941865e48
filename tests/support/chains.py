"""Random chains of stock steps and wrappers, each beside its plain pandas route.

Every stock step drawn here is linear and keeps all the information in its columns, so
a model with a mean gives the same forecast with it and without it.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_selector,
    make_column_transformer,
)
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    PolynomialFeatures,
    RobustScaler,
    StandardScaler,
)

import sktseason as sk

TRAINING, LATER, GAP, STEPS = 113, 5, 2, 4
SIZE = TRAINING + LATER + GAP + STEPS
MAE = sk.forecast_scorer(mean_absolute_error)

# Each with its period. None starts at its first season, and the weeks pass a week 53.
CALENDARS = {
    "months": (pd.date_range("2001-04", periods=SIZE, freq="MS"), 12),
    "month ends": (pd.date_range("2001-04", periods=SIZE, freq="ME"), 12),
    "quarters": (pd.period_range("1990Q3", periods=SIZE, freq="Q"), 4),
    "weeks": (pd.date_range("2019-06-02", periods=SIZE, freq="W"), 52),
    "business days": (pd.bdate_range("2023-03-01", periods=SIZE), 5),
    "three-day weeks": (
        pd.bdate_range("2023-01-04", periods=SIZE, freq="C", weekmask="Mon Wed Fri"),
        3,
    ),
    "office hours": (pd.date_range("2020-01-06 11:00", periods=SIZE, freq="bh"), 8),
    "summer time": (
        pd.date_range("2021-03-25 05:00", periods=SIZE, freq="h", tz="Europe/Oslo"),
        24,
    ),
}


def _polars(frame):
    import polars as pl

    return pl.from_pandas(frame.reset_index())


def _arrow(frame):
    import pyarrow as pa

    return pa.Table.from_pandas(frame.reset_index())


def _xarray(frame):
    return frame.squeeze(axis=1).to_xarray()


CONTAINERS = {
    "index": lambda frame: frame.copy(),
    "date column": lambda frame: frame.reset_index(),
    "polars": _polars,
    "arrow": _arrow,
    "xarray": _xarray,
}
ORDERS = {
    "in order": lambda frame, rng: frame,
    "newest first": lambda frame, rng: frame[::-1],
    "shuffled": lambda frame, rng: frame.sample(frac=1, random_state=rng),
}


def deseasonalizer(period):
    return sk.FourierDeseasonalizer(period, 1, 0)


def _columns(step):
    return make_column_transformer((step, ["a", "b"]))


ON_REGRESSORS = {
    "StandardScaler": StandardScaler,
    "StandardScaler(copy=False)": lambda: StandardScaler(copy=False),
    "MinMaxScaler": MinMaxScaler,
    "RobustScaler": RobustScaler,
    "SimpleImputer": SimpleImputer,
    "PCA": PCA,
    "PolynomialFeatures": lambda: PolynomialFeatures(1, include_bias=False),
    "FeatureUnion": lambda: make_union(StandardScaler()),
    "inner pipeline": lambda: make_pipeline(MinMaxScaler(), StandardScaler()),
    "passthrough": lambda: "passthrough",
}
SELECTING = {
    "ColumnTransformer": lambda: _columns(StandardScaler()),
    "ColumnTransformer(passthrough)": lambda: _columns("passthrough"),
    "column selector": lambda: make_column_transformer(
        (RobustScaler(), make_column_selector("^[ab]$"))
    ),
}
ON_SERIES = {
    "StandardScaler": StandardScaler,
    "StandardScaler(copy=False)": lambda: StandardScaler(copy=False),
    "StandardScaler(with_mean=False)": lambda: StandardScaler(with_mean=False),
    "inner pipeline": lambda: make_pipeline(StandardScaler(), "passthrough"),
    "BoxCoxTransformer(1)": lambda: sk.BoxCoxTransformer(1),
    "MinMaxScaler": MinMaxScaler,
    "passthrough": lambda: "passthrough",
}
LOGARITHMS = {
    "BoxCoxTransformer(0)": lambda: sk.BoxCoxTransformer(0),
    "FunctionTransformer(log)": lambda: FunctionTransformer(np.log, np.exp),
}
MODELS = {
    "sarima": lambda period, **more: sk.SARIMAEstimator((1, 0, 0), **more),
    "deseasonalized": lambda period, **more: sk.DeseasonalizedARMA(
        (1, 0), period, mean_harmonics=1, std_harmonics=0, **more
    ),
}
NEED_PANDAS = {
    "quarters",
    "column selector",
    "ColumnTransformer(passthrough)",
    "FunctionTransformer(log)",
}
SCORERS = {
    "scorer": MAE,
    "scorer of a score": sk.forecast_scorer(r2_score),
    "quantile scorer": sk.quantile_scorer([0.2, 0.9]),
}
VERBS = ["forecast", "forecast from all X", "update", "criterion", "backtest", *SCORERS]
# Only after fit(X, y) is a stock pipeline's own `predict` in the series' units.
WITH_REGRESSORS = ["predict", "predict after a gap", "vote"]


def searched(estimator):
    return GridSearchCV(estimator, {}, scoring=lambda *_: 0, cv=sk.FullSample())


@dataclass
class Case:
    """One draw. `story` lists what was drawn, for the message of a failure."""

    seed: int
    story: list = field(default_factory=list)

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.regressed = self.pick(["series", "regressors"]) == "regressors"
        self.kind = self.pick(["SeasonalPipeline", "SeasonalPipeline", "Pipeline"])
        self.verb = self.pick(VERBS + WITH_REGRESSORS * 2 * self.regressed)
        self._draw_data()
        self._draw_chain()
        self._draw_container()

    def pick(self, options):
        name = list(options)[self.rng.integers(len(options))]
        self.story.append(name)
        return options[name] if isinstance(options, dict) else name

    def sometimes(self, name, chance):
        happens = self.rng.random() < chance
        self.story += [name] * happens
        return happens

    def _draw_data(self):
        dates, self.period = self.pick(CALENDARS)
        cycle = np.sin(2 * np.pi * np.arange(SIZE) / self.period)
        a, b, noise = self.rng.normal(size=(3, SIZE))
        self.X = pd.DataFrame({"a": a + 3 * cycle, "b": b}, dates.rename("date"))
        self.y = (50 + 4 * a - 2 * b + 3 * cycle + noise) * pd.Series(1, self.X.index)
        self.y = self.y.to_frame("y")
        # What a stock pipeline's own `fit` loses, nothing afterwards can see.
        tidy = self.kind == "Pipeline" and self.verb != "backtest"
        self.X_order, self.y_order = (
            ORDERS["in order"] if tidy else self.pick(ORDERS) for _ in "Xy"
        )
        if self.verb == "vote":  # it takes the dates off y, and pairs by position
            self.X_order = self.y_order = ORDERS["in order"]
        self.training = np.arange(TRAINING)
        if not tidy and self.sometimes("skipped dates", 0.3):
            self.training = np.delete(self.training, [20, 21, 60])
        self.bare_y = self.regressed and self.sometimes("y as an array", 0.25)

    def _draw_chain(self):
        steps, self.plain_options = [], {}
        self.seasonal = self.sometimes("FourierDeseasonalizer", 0.3)
        if self.regressed and self.sometimes("selected", 0.5):
            inside = self.seasonal and self.sometimes("inside a ColumnTransformer", 0.6)
            steps.append(
                _columns(deseasonalizer(self.period))
                if inside
                else self.pick(SELECTING)()
            )
        else:
            inside = False
        if not self.regressed and self.sometimes("logarithm", 0.4):
            steps.append(self.pick(LOGARITHMS)())
        self.logged = bool(steps) and not self.regressed
        for _ in range(self.rng.integers(3)):
            steps.append(self.pick(ON_REGRESSORS if self.regressed else ON_SERIES)())
        if self.seasonal and not inside:
            steps.append(deseasonalizer(self.period))
        self.model = self.pick(MODELS)
        last = self.model(self.period)
        if self.sometimes("the model in a search", 0.1):
            last = searched(last)
        elif self.regressed and self.sometimes("TransformedTargetRegressor", 0.2):
            last = TransformedTargetRegressor(last, transformer=StandardScaler())
        kind = Pipeline if self.kind == "Pipeline" else sk.SeasonalPipeline
        named = [(f"step{i}", step) for i, step in enumerate([*steps, last])]
        if len(named) > 1 and self.sometimes("nested tail", 0.2):
            named[-2:] = [
                ("tail", self.pick({"own": kind, "stock": Pipeline})(named[-2:]))
            ]
        self.estimator = kind(named)
        # scikit-learn's TransformedTargetRegressor fails by itself on polars output.
        outputs = ["polars"] * ("TransformedTargetRegressor" not in self.story)
        self.output = self.pick(["default", "default", "pandas", *outputs])
        # In a stock pipeline, copy=False spoils the rows that the search then refits to.
        spoils = self.kind == "Pipeline" and "StandardScaler(copy=False)" in self.story
        if not spoils and self.sometimes("all in a search", 0.15):
            self.estimator = searched(self.estimator)
        self.frozen = self.sometimes("frozen", 0.15)

    def _draw_container(self):
        """Leave out what scikit-learn refuses by itself, whatever the model."""
        options, drawn = list(CONTAINERS), set(self.story)
        if self.regressed or "all in a search" in drawn:
            options.remove("xarray")  # it cannot pick a Dataset's rows or columns
        if drawn & NEED_PANDAS:
            options = options[:2]
        if self.kind == "Pipeline" and "selected" not in drawn:
            options = options[:1]  # it would take a column of dates for numbers
        self.form = CONTAINERS[self.pick(options)]

    def plain(self):
        """Return sktseason's own parts alone."""
        steps = [("log", sk.BoxCoxTransformer(0))] * self.logged
        steps += [("seasons", deseasonalizer(self.period))] * self.seasonal
        return sk.SeasonalPipeline([*steps, ("model", self.model(self.period))])

    def rows(self, rows, plain):
        """Return the arguments of `fit` for some rows."""
        X, y = self.X.iloc[rows], self.y.iloc[rows]
        if plain:
            return (X, y["y"]) if self.regressed else (y["y"],)
        if not self.regressed:
            return (self.form(self.y_order(y, self.rng)),)
        X = self.X_order(X, self.rng)
        y = (
            y["y"][X.index].to_numpy()
            if self.bare_y
            else self.y_order(y["y"], self.rng)
        )
        return self.form(X), y

    def result(self, plain):
        """Fit the chain or the plain route, and return what the verb gives."""
        estimator = self.plain() if plain else self.estimator
        training = self.rows(self.training, plain)
        if self.verb == "backtest":
            found = sk.backtest(estimator, *training, steps=2, first=-3, refit=False)
            return found.overall["mae"]
        if self.verb == "vote":
            voters = [("ours", estimator), ("other", DummyRegressor())]
            estimator = VotingRegressor(voters).fit(*training)
            sk.update(estimator, *self.rows(TRAINING + np.arange(LATER), plain))
            return MAE(
                estimator, *self.rows(TRAINING + LATER + np.arange(STEPS), plain)
            )
        estimator.fit(*training)
        if self.frozen and not plain:
            estimator = FrozenEstimator(estimator)
        end = TRAINING
        if self.verb == "criterion":
            return sk.aic_scorer(estimator, *self.rows(self.training, plain))
        if self.verb in SCORERS:
            test = self.rows(end + GAP + np.arange(STEPS), plain)
            return SCORERS[self.verb](estimator, *test)
        if self.verb.startswith("predict"):
            X = self.X.iloc[end + GAP * self.verb.endswith("gap") :]
            return np.asarray(estimator.predict(X if plain else self.form(X)))
        if self.verb == "update":
            sk.update(
                self.estimator if self.frozen and not plain else estimator,
                *self.rows(end + GAP + np.arange(LATER), plain),
            )
            end += GAP + LATER
        first = 0 if self.verb == "forecast from all X" else end
        future = self.rows(np.arange(first, end + STEPS), plain)[: self.regressed]
        ahead = sk.forecast(estimator, STEPS, *future)
        return np.array([np.ravel(ahead.mean), np.ravel(ahead.std)])
