"""From a basin's flows to the storage that a yield needs, by months and by days."""

import matplotlib.pyplot as plt
import numpy as np

from sktseason import MultisitePeriodicAR, PeriodicAR
from sktseason.datasets import load_basin
from sktseason.hydrology import (
    Disaggregator,
    compare_records,
    droughts,
    extremes,
    storage,
)
from sktseason.plot import plot_records

SITE = "Flat Brook"

rates = load_basin()
seconds = rates.index.days_in_month * 86_400
basin = rates.mul(seconds / 1e6, axis=0)  # million cubic metres a month
flow = basin[SITE]

# Each record is another 80 years that the four gauges might have had together.
model = MultisitePeriodicAR(lmbda=0).fit(basin)
records = model.simulate(len(basin), 500, start="stationary", random_state=0)

# Before trusting them, see whether the real record could pass for one of them.
card = compare_records(basin, records)
print(card)
plot_records(card, site=SITE)[0].figure.savefig("scorecard.png", dpi=100)

annual = flow.rolling(12).mean()
worst = droughts(annual).nlargest(1, "deficit").iloc[0]
print(
    f"\nIn {SITE}'s worst drought, the 12-month mean stayed below average for "
    f"{worst['length']} months, to {worst['end']:%B %Y}."
)

# The storage that is enough in 95% of the records has that chance of lasting 80 years.
shares = np.arange(30, 90, 5) / 100
demands = shares * flow.mean()
needed = np.array([storage(records[SITE], demand) for demand in demands])
curves = {p: np.quantile(needed, p, axis=1) for p in (0.5, 0.8, 0.95)}
once = np.array([storage(flow, demand) for demand in demands])

forgetful = PeriodicAR("bic", lmbda=0).fit(flow)
short = forgetful.simulate(len(flow), 500, start="stationary", random_state=0)
too_small = np.array([np.quantile(storage(short, demand), 0.95) for demand in demands])

print(f"\nMillion m3 of storage on {SITE}, without evaporation:")
print("  Yield  The record  50% reliable  95% reliable  95%, with no slow memory")
for i in (4, 8):
    print(
        f"  {shares[i]:5.0%}  {once[i]:10.0f}  {curves[0.5][i]:12.0f}  "
        f"{curves[0.95][i]:12.0f}  {too_small[i]:24.0f}"
    )

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
synthetic = records[SITE].iloc[:, :20].rolling(60).mean()
left.plot(flow.index, synthetic, color="#9CC8E1", lw=0.6)
left.lines[0].set_label("20 synthetic records")
left.plot(flow.rolling(60).mean(), color="#333333", label="The real record")
left.set(title=f"{SITE}: five-year means", ylabel="Million m³ a month")
left.margins(y=0.15)
left.legend(loc="upper left", ncols=2, frameon=False)

colours = "#9CC8E1", "#4F9DC9", "#0072B2"
for (reliability, curve), colour in zip(curves.items(), colours, strict=True):
    right.plot(100 * shares, curve, color=colour, label=f"{reliability:.0%} reliable")
right.plot(100 * shares, too_small, "--", color="#D55E00", label="95%, no slow memory")
right.plot(100 * shares, once, "o", color="#333333", ms=4, label="The real record")
right.set(
    title="Storage, yield and reliability over 80 years",
    xlabel="Yield, % of the mean flow",
    ylabel="Storage, million m³",
)
right.legend(frameon=False)
figure.savefig("reservoir.png", dpi=100)

# A spillway, a low-flow permit and a small reservoir all depend on single days.
# The disaggregator takes mean rates, so these records are drawn in cubic metres a second.
daily = load_basin(daily=True)
months = (
    MultisitePeriodicAR(lmbda=0)
    .fit(rates)
    .simulate(len(rates), 50, start="stationary", random_state=0, noise="bootstrap")
)
days = Disaggregator(random_state=0).fit(daily).transform(months)[SITE]

floods, real_floods = (extremes(own, first_month=10) for own in (days, daily[SITE]))
lows, real_lows = (
    extremes(own, 7, "min", first_month=4) for own in (days, daily[SITE])
)
print(f"\n{SITE} by days, in m3/s:    The record  Synthetic")
for name, real, drawn, share in (
    ("Median yearly flood", real_floods, floods, 0.5),
    ("20-year flood", real_floods, floods, 0.95),
    ("10-year 7-day low", real_lows, lows, 0.1),
):
    print(f"  {name:26}{real.quantile(share):12.2f}{np.quantile(drawn, share):11.2f}")

# Monthly means hide the dry weeks between storms, which a small reservoir must bridge.
summer_peak = (
    0.3 * daily[SITE].mean() * (1 - 0.3 * np.cos(2 * np.pi * np.arange(12) / 12))
)
by_days = storage(days, summer_peak) * 86_400 / 1e6
flattened = months[SITE].reindex(days.index, method="ffill")
by_months = storage(flattened, summer_peak) * 86_400 / 1e6
print(
    f"A 30% yield that peaks in summer needs {by_days.median():.1f} million m3 by days, "
    f"and {by_months.median():.1f} by months."
)

figure, (top, bottom) = plt.subplots(
    2, figsize=(11, 5), sharey=True, layout="constrained"
)
top.semilogy(daily[SITE]["2020":"2022"], color="#333333", lw=0.8)
top.set(title=f"{SITE}: three real years", ylabel="m³/s")
bottom.semilogy(days[0]["2025":"2027"], color="#0072B2", lw=0.8)
bottom.semilogy(flattened[0]["2025":"2027"], color="#D55E00", lw=0.8)
bottom.set(title="Three synthetic years, and their monthly means", ylabel="m³/s")
figure.savefig("days.png", dpi=100)
print("\nSaved scorecard.png, reservoir.png and days.png")
