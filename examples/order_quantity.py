"""From a shop's daily sales to an order quantity, with a promotion coming.

An order placed today arrives in a week, and the next one two weeks after that. So the
stock on hand and this order must together cover three weeks of sales. The days' errors
are linked, so the quantity comes from the law of their total, and not from daily limits.
"""

import math

import numpy as np
import pandas as pd

from sktseason import AutoSARIMA, backtest

LEAD_TIME, REVIEW, ON_HAND, SERVICE = 7, 14, 240, 0.95
cover = LEAD_TIME + REVIEW

# Made-up sales: a weekly pattern, a level that drifts, and a promotion every sixth week.
rng, days = np.random.default_rng(3), pd.date_range("2025-01-06", periods=364 + cover)
plan = pd.DataFrame({"promotion": (np.arange(len(days)) // 7 % 6 == 5) * 1.0}, days)
week = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])[days.day_of_week]
level = 25 * np.exp(rng.normal(0, 0.015, len(days)).cumsum())
demand = pd.Series(rng.poisson(level * week * (1 + 0.5 * plan["promotion"])), days)
sales, past, coming = demand[:-cover].rename("units"), plan[:-cover], plan[-cover:]

print("1. Does the model beat repeating last week?")
model = AutoSARIMA()
scores = backtest(
    {"automatic": model},
    past,
    sales,
    steps=cover,
    first=-6 * cover,
    stride=cover,
    refit=False,
    quantiles=SERVICE,
).overall
print(scores[["model", "bias", "wape", "pinball"]].round(2).to_string(index=False))

print("\n2. How much will sell each week?")
ahead = model.fit(past, sales).forecast(cover, coming)
print(ahead.total("W").to_frame([0.8, 0.95]).round())

print("\n3. Will the stock last until the order arrives?")
chance = 1 - ahead.total(LEAD_TIME).cdf(ON_HAND).iloc[0]
print(f"The chance of selling more than the {ON_HAND} on hand is {chance:.0%}.")

print("\n4. How much to order?")
total = ahead.total()
needed = math.ceil(total.quantile(SERVICE).item())
order = max(needed - ON_HAND, 0)
print(f"Expected sales over {cover} days: {total.mean.item():.0f}")
print(f"Enough with a chance of {SERVICE:.0%}: {needed}")
print(
    f"Adding up daily limits would have asked for {ahead.quantile(SERVICE).sum():.0f}."
)
print(f"Order {order} units.")

ax = ahead.total("W").plot(n_past=20)
ax.set(title=f"Weekly sales: order {order} units", ylabel="Units")
ax.figure.savefig("order_quantity.png", dpi=150)
print("\nSaved order_quantity.png")
