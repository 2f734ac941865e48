"""Made-up daily flows: storms that run off through a quick store and a slow one."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def flashy_basin(years=40, seed=0):
    """Three sites under one sky. The last loses water to its bed, and often runs dry."""
    dates = pd.date_range("1981-01-01", f"{1980 + years}-12-31", name="date")
    rng, size = np.random.default_rng(seed), len(dates)
    season = 1 + 0.6 * np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
    soil = np.exp(0.1 * lfilter([1], [1, -0.985], rng.standard_normal(size)))
    storms = (rng.random(size) < 0.15) * rng.gamma(0.6, 1, size) * season * soil
    flows = {}
    for name, quick, share in (
        ("town", 0.15, 0.8),
        ("hill", 0.5, 0.5),
        ("wash", 0.3, 0.7),
    ):
        rain = storms * rng.lognormal(0, 0.4, size)
        flows[name] = share * lfilter([1 - quick], [1, -quick], rain)
        flows[name] += (1 - share) * lfilter([0.02], [1, -0.98], rain, zi=[0.1])[0]
    flows["wash"] = np.maximum(flows["wash"] - 0.08, 0)
    return pd.DataFrame(flows, dates)
