"""Boosting beside a seasonal model, and on top of it, for daily births."""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktseason import SARIMAEstimator, backtest
from sktseason.datasets import load_births

STEPS = 28


class BoostedErrors(RegressorMixin, BaseEstimator):
    """A model's forecast, plus what a booster expects it to miss. X has a date index."""

    def __init__(self, model, booster, steps):
        self.model = model
        self.booster = booster
        self.steps = steps

    def fit(self, X, y):
        # Forecasts of rows that the model had not seen, as far ahead as it will be used.
        options = {"steps": self.steps, "stride": self.steps, "refit": False}
        tried = backtest(self.model, X, y, first=len(y) // 5, **options).forecasts
        errors = tried["actual"] - tried["forecast"]
        # With the forecast as a feature, the booster can also learn how far to trust it.
        features = X.loc[tried["time"]].assign(forecast=tried["forecast"].to_numpy())
        self.booster_ = clone(self.booster).fit(features, errors)
        self.model_ = clone(self.model).fit(X, y)
        return self

    def predict(self, X):
        mean = self.model_.predict(X)
        return mean + self.booster_.predict(X.assign(forecast=mean))


y = load_births()["1998":]
days = y.index
X = pd.DataFrame(
    {"month": days.month, "day": days.day, "weekday": days.day_of_week}, days
)

# The seasonal model takes only the dates from X. It follows the level and the week.
weekly = SARIMAEstimator((1, 0, 1), (0, 1, 1, 7), lmbda=0)
dates_only = FunctionTransformer(lambda rows: rows[[]])
seasonal = make_pipeline(dates_only, weekly)
# The booster learns the holidays, but cannot follow the level.
booster = HistGradientBoostingRegressor(
    max_iter=40, learning_rate=0.25, min_samples_leaf=3
)

models = {
    "Seasonal model": seasonal,
    "Boosting": booster,
    "Average of the two": VotingRegressor([("seasonal", seasonal), ("boost", booster)]),
    "Boosting on its errors": BoostedErrors(seasonal, booster, STEPS),
}
results = {
    name: backtest(model, X, y, steps=STEPS, stride=56, first="2003-01-02")
    for name, model in models.items()
}
mae = {name: result.overall["mae"] for name, result in results.items()}
print(f"Mean absolute error of births a day, up to {STEPS} days ahead, in 2003\n")
for name, error in mae.items():
    print(f"{name:<24}{error:5.0f}")

fig, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ax.plot(y[-STEPS:], "o", color="black", label="Actual")
for name in "Seasonal model", "Boosting on its errors":
    last = results[name].forecasts.tail(STEPS)
    ax.plot(last["time"], last["forecast"], label=name)
ax.set(title="Births in the United States, December 2003", ylabel="Births a day")
ax.legend(loc="upper left", ncols=3)
ax.margins(y=0.15)
fig.autofmt_xdate()
fig.savefig("hybrid.png", dpi=150)
print("\nSaved hybrid.png")
