"""The effects of a model's terms and regressors, taken back through the steps."""

import numpy as np

from .._core.arrays import Floats
from .._data.types import Frame, TableLike
from .._runtime.checks import MAX_STEPS, check_count, check_flag
from .._runtime.wrappers import NotSupported
from ..models._report.components import REST, component_table, split_series
from ._chain import Chain, undo_steps
from ._steps import differences

# As a share of the rows' spread. A shorter secant is a tangent with more rounding error.
_SHORTEST_STEP = 1e-6


def components(
    chain: Chain, steps: int, X: TableLike | None, transformed: bool
) -> Frame:
    """Split the series and its forecast, as a model's `components` does."""
    model, size = chain.model, chain.history.size
    passed = chain.future(steps, X)
    if not chain.steps:
        return model.components(steps, passed, transformed=transformed)
    ahead = bool(check_count(steps, "steps", 0, MAX_STEPS)) or X is not None
    regressors = model._future(steps, passed)[1] if ahead else None
    future = np.zeros(0)
    if check_flag(transformed, "transformed"):
        if ahead:  # with no floor, which is in other units
            future = model._onward(steps, passed, lambda law: law).quantile(0.5)
        columns = split_series(model._parts, model._weights, future, regressors, True)
        return component_table(columns, chain.history)
    if ahead:
        future = np.asarray(chain.forecast_from(steps, passed).mean)
    series = np.append(chain.restored(), future)
    seen = np.ravel(chain.inputs(series[:, None])[-1])
    effects = split_series(model._parts, model._weights, seen[size:], regressors, False)
    del effects[REST]
    if effects:
        scale = _secants(chain, seen, np.nansum(list(effects.values()), axis=0))
        effects = {name: scale * effect for name, effect in effects.items()}
    columns = {**effects, REST: series - sum(effects.values())}
    return component_table(columns, chain.original or chain.history)


def _secants(chain: Chain, seen: Floats, effect: Floats) -> Floats:
    """Return the series' change for each unit of the whole effect on the model's rows."""
    if any(map(differences, chain.steps)):
        raise NotSupported(
            "The effects that the model found are on the differences, and have no size "
            "in the series' own units. Pass transformed=True, or use the model's own d "
            "and D in place of SeasonalDifferencer."
        )
    if not all(hasattr(step, "inverse_transform") for step in chain.steps):
        raise NotSupported(
            "A step has no inverse_transform, so the effects cannot be put in the "
            "series' own units. Give it one, or pass transformed=True."
        )
    known = np.flatnonzero(np.isfinite(seen))
    without = np.interp(np.arange(len(seen)), known, (seen - effect)[known])
    shortest = _SHORTEST_STEP * (np.ptp(seen[known]) or 1.0)
    step = np.where(np.abs(effect) < shortest, shortest, effect)
    level, base, near = (
        undo_steps(chain.steps, rows).ravel()
        for rows in (without + step, without, without + step - shortest)
    )
    # Under a negative power, the series with no effect can be infinite.
    return np.where(np.isfinite(base), (level - base) / step, (level - near) / shortest)
