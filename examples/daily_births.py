"""A daily series with a week, a year and holidays: births in the United States.

The week is the model's season. The year and the holidays are terms, which the model
makes from its own dates, so a forecast needs no regressors. It needs the `holidays`
package.
"""

import pandas as pd

from sktseason import SARIMAEstimator
from sktseason.datasets import load_births
from sktseason.plot import plot_components
from sktseason.terms import Fourier, Holidays

births = load_births()
past, held_out = births["1997":"2003-10"], births["2003-11":]

# A country's calendar lacks the days that only custom keeps, so they go in a mapping.
years = range(1997, 2005)
novembers = [pd.date_range(f"{year}-11-23", periods=7) for year in years]
customs = {
    "Day after Thanksgiving": [week[week.day_of_week == 4][0] for week in novembers],
    "Christmas Eve": [f"{year}-12-24" for year in years],
    "Day after Christmas": [f"{year}-12-26" for year in years],
}

rivals = {
    "the week alone": [],
    "and the year": [Fourier(365.25)],
    "and holidays": [Fourier(365.25), Holidays("US")],
    "and customs": [Fourier(365.25), Holidays("US"), Holidays(customs)],
}
print("Model                 AIC   Mean error in November and December")
for name, terms in rivals.items():
    model = SARIMAEstimator((1, 0, 1), (0, 1, 1, 7), lmbda=0, terms=terms).fit(past)
    forecast = model.forecast(len(held_out))
    error = (forecast.mean - held_out).abs().mean()
    print(f"{name:<15} {model.aic_:9.1f} {error:7.0f}")

estimates, _, _ = model.summary().partition("\n\nLog-likelihood")
print(f"\n{estimates}")

ax = forecast.plot(n_past=28, legend=False)
ax.plot(held_out.index, held_out, ".", color="#D55E00", label="What happened")
ax.set(title="Births in the United States", ylabel="Births a day", ylim=(5000, 17_500))
ax.legend(loc="upper left", ncols=5, frameon=False, fontsize="small")
ax.figure.savefig("daily_births.png", dpi=150)

axes = plot_components(model, len(held_out), transformed=True, n_past=365)
axes[0].figure.savefig("components.png", dpi=150)
print("\nSaved daily_births.png and components.png")
