"""Many series at once, with a backtest: a daily series for each hour's electricity demand.

Load forecasters often model each hour of the day by itself. That makes a panel of 24
series, each with a weekly season.
"""

import matplotlib.pyplot as plt
import pandas as pd

from sktseason import PanelForecaster, SARIMAEstimator, backtest
from sktseason.datasets import load_electricity

hourly = load_electricity().resample("h").mean() / 1000  # gigawatts
hourly.index = [hourly.index.normalize(), hourly.index.strftime("%H:00")]
days = hourly.unstack().rename_axis(index="day", columns="hour")  # a wide table

model = SARIMAEstimator((1, 0, 1), (0, 1, 1, 7), lmbda=0)
panel = PanelForecaster(model).fit(days)  # n_jobs=-1 shares out a large panel
ahead = panel.forecast(7)
print(f"Fitted {len(panel.estimators_)} series; {len(panel.failures_)} failed.")
print("\nNext week's demand in GW, at every sixth hour:")
print(ahead.mean.iloc[:, ::6].round(1))

# Forecast a week from each day of the last four weeks.
options = {"steps": 7, "first": -28, "refit": 7, "period": 7}
last_week = PanelForecaster(SARIMAEstimator((0, 0, 0), (0, 1, 0, 7)))
fitted, naive = backtest(panel, days, **options), backtest(last_week, days, **options)
errors = {"SARIMA": fitted.by_lead["mae"], "Last week": naive.by_lead["mae"]}
mae = 1000 * pd.DataFrame(errors).set_axis(fitted.by_lead["lead"])
print("\nBacktest: mean absolute error in MW, by days ahead")
print(mae.round().astype(int))
print(f"The 95% intervals held {fitted.overall['coverage']:.0%} of the values.")
print("\nThe hardest hours:")
print(fitted.by_series.nlargest(3, "mase")[["unique_id", "mae", "mase"]].round(2))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ahead["18:00"].plot(left, n_past=28)
left.set(title="Demand from 18:00 to 19:00", ylabel="GW")
mae.plot(ax=right, style=["o-", "s--"], color=["#0072B2", "#D55E00"], ylim=(0, None))
right.set(title="Backtest of all 24 series", xlabel="Days ahead")
right.set_ylabel("Mean absolute error (MW)")
right.legend(loc="lower right", frameon=False)
figure.savefig("panel.png", dpi=150)
print("\nSaved panel.png")
