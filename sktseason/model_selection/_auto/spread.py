"""How wide a member's intervals should be, from its errors and its parameters."""

import numpy as np

from ...models._fit import Spread
from ...models._predictor import Predictor
from .cycles import Cycles

T = {"share": 0.3, "decay": 0.85, "mid": 0.4, "half": 3.0, "cap": 10.0, "k": 1.0}


def spread_of(
    part: Predictor, cycles: Cycles, n_fitted: float, shocks: list[tuple[int, float]]
) -> Spread:
    fit, size = part.fit, part.history.size
    start = max(cycles.first_row, size - 400)
    errors, variances = part.errors_since(start)
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = errors / (fit.sigma * np.sqrt(variances))
    seen = np.isfinite(scores)
    calm = scores[seen] ** 2
    for row, effect in shocks:
        if row >= start:
            scores[row - start] = min(abs(effect) / fit.sigma, T["cap"])
    n = cycles.n_rows - len(fit.uncovered)
    inflation = (n + T["k"] * n_fitted) / max(n - T["k"] * n_fitted, 1)
    weights = 0.5 ** (np.arange(len(calm))[::-1] / (T["half"] * cycles.horizon))
    middling = weights @ calm / weights.sum() if len(calm) else 1.0
    recent = Spread(0.0, 1.0, 1.0, T["decay"]).after(np.where(seen, scores, np.nan))
    usual = 1 - T["share"] - T["mid"] + T["mid"] * middling
    return Spread(
        float(inflation * usual),
        float(recent),
        float(inflation * T["share"]),
        T["decay"],
    )
