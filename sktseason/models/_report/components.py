"""A series split into the effects of its terms and regressors, and the rest."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..._core.arrays import Floats
from ..._core.boxcox import BoxCox
from ..._data import has_pandas, to_frame
from ..._data.types import Frame
from ..._runtime.checks import MAX_CELLS, check_limit
from ...terms import Intervention
from ...terms._design import distinct, term_titles
from .._history import History
from .._predictor import Predictor
from .._rates import is_preset, term_slices

REGRESSORS, REST = "regressors", "rest"
# The events that an automatic search found, which differ between its members.
SHOCKS = "Shocks"
# Over a shorter step than this, a secant is a tangent with more rounding error.
_SHORTEST_STEP = 1e-6


def split_series(
    parts: Sequence[Predictor],
    weights: Sequence[float],
    future: Floats,
    regressors: Floats | None,
    transformed: bool,
) -> dict[str, Floats]:
    """Return columns that add up to the rows seen, followed by the `future` ones.

    `regressors` are the user's on those future rows. A mixture's effects are the
    weighted means of its members', and a member without a term gives it none.
    """
    history = parts[0].history
    series = np.append(history.values, future)
    widest = max(len(part.fit.slopes) for part in parts)
    check_limit(len(series) * widest, MAX_CELLS, "Rows times regressors")
    own = np.zeros((len(series), history.n_regressors))
    own[: history.size] = history.regressors
    if regressors is not None:
        own[history.size :] = regressors
    if transformed:
        boxcox = _shared_transform(parts)
        total = boxcox.forward(series) * boxcox.unit + boxcox.origin
    else:
        total = series
    found: dict[str, Floats] = {}
    for part, weight in zip(parts, np.divide(weights, sum(weights)), strict=True):
        effects, boxcox = _effects(part, own), part.fit.boxcox
        if transformed or not effects:
            unit: Floats | float = boxcox.unit
        else:
            unit = _secants(boxcox, series, np.nansum(list(effects.values()), axis=0))
        for name, effect in effects.items():
            found[name] = found.get(name, 0.0) + weight * unit * effect
    if REGRESSORS in found:
        found[REGRESSORS] = found.pop(REGRESSORS)  # after every member's terms
    return {**found, REST: total - sum(found.values())}


def component_table(columns: dict[str, Floats], history: History) -> Frame:
    """Put the columns on their dates, if there is pandas to do it."""
    if not has_pandas():
        return cast(Frame, columns)
    return to_frame(columns, history.calendar.labels(np.arange(len(columns[REST]))))


def _shared_transform(parts: Sequence[Predictor]) -> BoxCox:
    transforms = {(part.fit.boxcox.power, part.fit.boxcox.shift) for part in parts}
    if len(transforms) > 1:
        raise ValueError(
            "This model mixes several Box-Cox powers, so it has no one transformed "
            "scale. Leave `transformed` out, or ask its `best_estimator_`."
        )
    return parts[0].fit.boxcox


def _effects(part: Predictor, regressors: Floats) -> dict[str, Floats]:
    """Return each term's effect, and the regressors', on the fit's own scale."""
    fit, count = part.fit, regressors.shape[1]
    columns = part.columns(regressors, 0, len(regressors))
    titles = distinct([REGRESSORS, REST, SHOCKS, *term_titles(fit.terms)])[3:]
    effects: dict[str, Floats] = {}
    for index, (term, place) in enumerate(term_slices(fit)):
        is_shock = isinstance(term, Intervention) and is_preset(fit, index)
        name = SHOCKS if is_shock else titles[index]
        effects[name] = effects.get(name, 0.0) + columns[:, place] @ fit.slopes[place]
    if count and len(fit.slopes):
        effects[REGRESSORS] = columns[:, :count] @ fit.slopes[:count]
    return effects


def _secants(boxcox: BoxCox, series: Floats, effect: Floats) -> Floats | float:
    """Return what turns effects on the transformed scale into the series' units.

    The whole effect is the series less what it would be with none. Each part takes the
    same share of that as it has on the transformed scale, whatever their order.
    """
    if boxcox.is_linear:
        return boxcox.unit
    with np.errstate(invalid="ignore"):
        without = boxcox.forward(series) - effect
    known = np.flatnonzero(np.isfinite(without))
    without = np.interp(np.arange(len(series)), known, without[known])
    step = np.where(np.abs(effect) < _SHORTEST_STEP, _SHORTEST_STEP, effect)
    level = boxcox.inverse(without + step)
    with np.errstate(invalid="ignore", divide="ignore"):
        secants = (level - boxcox.inverse(without)) / step
        # Under a negative power, the series with no effect can be infinite.
        return np.where(
            np.isfinite(secants), secants, np.exp(-boxcox.log_jacobian(level))
        )
