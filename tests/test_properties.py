"""What must hold for any series. SKTSEASON_EXAMPLES sets the examples for each test."""

import os
import pickle

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from roster import ALL, FORECASTERS, MODELS, ahead, make, results
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import sktseason as sk

hypothesis = pytest.importorskip("hypothesis")
st, given = hypothesis.strategies, hypothesis.given

seeded = hypothesis.settings(
    max_examples=int(os.environ.get("SKTSEASON_EXAMPLES", "15")),
    derandomize=True,
    database=None,
    deadline=None,
    phases=[hypothesis.Phase.generate],  # a series drawn from a seed does not shrink
    suppress_health_check=list(hypothesis.HealthCheck),
)
pytestmark = pytest.mark.filterwarnings(
    "ignore:The series has a gap",
    "ignore:With a negative Box-Cox power",
    "ignore::sklearn.exceptions.ConvergenceWarning",
)

PERIOD = 4
powers = st.sampled_from([0, 0.5, 1, -0.5, 0.25, 2])
small = st.integers(0, 1)


@st.composite
def series(draw, gaps=True):
    """Draw a positive quarterly series, with any memory, trend and spread."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, memory = draw(st.integers(40, 90)), draw(st.floats(-0.95, 1))
    logs = rng.standard_t(draw(st.sampled_from([30, 3])), n)
    for t in range(1, n):
        logs[t] += memory * logs[t - 1]
    logs += draw(st.floats(0, 5)) * np.resize(rng.normal(size=PERIOD), n)
    logs += draw(st.floats(-0.1, 0.1)) * np.arange(n)
    y = np.exp(draw(st.floats(0.01, 1)) * (logs - logs.mean()) / logs.std())
    if gaps:
        y[draw(st.lists(st.integers(0, n - 1), max_size=4))] = np.nan
    return y * 10.0 ** draw(st.integers(-2, 2))


@st.composite
def estimators(draw, names):
    name = draw(st.sampled_from(names))
    estimator = make(name, PERIOD, draw(st.none() | powers))
    if name == "sarima":
        order, seasonal = (draw(st.tuples(small, small, small)) for _ in range(2))
        estimator.set_params(order=order, seasonal_order=(*seasonal, PERIOD))
    return estimator


cells = st.floats(-1e6, 1e6).map(lambda x: round(x, 9)) | st.just(np.nan)
transformers = st.one_of(
    st.builds(
        sk.BoxCoxTransformer,
        st.sampled_from(["mle", "guerrero", 0, 1]),
        st.just("auto"),
        st.just(PERIOD),
    ),
    st.builds(sk.SeasonalDifferencer, st.integers(1, 4), st.integers(0, 2), small),
    st.builds(
        sk.FourierDeseasonalizer,
        st.sampled_from([2, 3, 4]),
        *[st.sampled_from(["auto", "full", 0])] * 2,
    ),
)


@seeded
@given(transformers, st.lists(cells, min_size=12, max_size=30))
def test_transforms_invert(step, values):
    y = np.array(values)
    y[:12] = np.nan_to_num(y[:12])
    size = np.nanmax(np.abs(y)) + 1e-6  # the textbook formula subtracts 1
    restored = step.inverse_transform(step.fit_transform(y))
    assert_allclose(restored, y, rtol=0, atol=1e-9 * size)


@seeded
@given(estimators(MODELS[:-1]), series(), st.integers(-12, 12))
def test_units_change_no_coefficient(model, y, decades):
    first, second = (clone(model).fit(y * unit) for unit in (1, 10.0**decades))
    moved = (second.criterion() - first.criterion()) / np.isfinite(y).sum() / 2
    assert moved == pytest.approx(decades * np.log(10), abs=1e-6)
    assert_allclose(second.ar_, first.ar_, atol=1e-3)
    assert_allclose(getattr(second, "ma_", 0), getattr(first, "ma_", 0), atol=1e-3)


def lags_behind(table):
    """Return how far each candidate's criterion is from the best, best first."""
    keys = zip(
        *(table[key] for key in ("family", "lmbda", *"pdqPDQ", "constant")), strict=True
    )
    criteria = np.asarray(table["criterion"])
    return dict(zip(keys, criteria - criteria[0], strict=True))


def part_in_a_corner(first, second):
    """Say whether a mixed fit stopped at two places with two roots at the unit circle.

    The likelihood is flat there and the forecast is not, so rounding moves the forecast.
    """
    for pair in zip(first._member.members, second._member.members, strict=False):
        one, other = (hasattr(m, "fit") and m.fit.shared_arma for m in pair)
        if one and other and one.terms == other.terms:
            in_corner = (
                np.maximum(abs(one.values), abs(other.values)) > 0.99
            ).sum() > 1
            if in_corner and np.abs(one.values - other.values).max() > 1e-3:
                return True
    return False


@pytest.mark.parametrize("lmbda", [(1, 0), (1, 0.5, 0)])
@seeded
@given(series(), st.integers(-12, 12), st.sampled_from([0, 1]))
def test_units_change_no_ranking(lmbda, y, decades, lowered):
    y = y - lowered * np.nanmedian(y)
    search = sk.AutoSARIMA(PERIOD, lmbda, p=(0, 1), q=(0, 1), P=0, shift="auto")
    first, second = (clone(search).fit(y * unit) for unit in (1, 10.0**decades))
    gaps = [lags_behind(search.results_) for search in (first, second)]
    # Two families can hold the same model, so a tie may come in either order.
    leaders = list(gaps[0])[:3]
    if len(lmbda) == 3:
        # Past 100 candidates only three are fitted in full, and rounding may settle a
        # tie for the last of those places. So only that one may change hands.
        leaders = [leader for leader in leaders if leader in list(gaps[1])[:3]]
        assert len(leaders) >= 2
    for candidate in leaders:
        assert gaps[1][candidate] == pytest.approx(gaps[0][candidate], abs=0.01)
    if not part_in_a_corner(first, second):
        medians = second.forecast(4).median / 10.0**decades
        assert_allclose(medians, first.forecast(4).median, atol=1e-3 * np.nanstd(y))


@seeded
@given(series(gaps=False), powers, st.tuples(*[small] * 6), st.booleans())
def test_a_model_equals_its_pipeline(y, lmbda, orders, constant):
    p, d, q, P, D, Q = orders
    model = sk.SARIMAEstimator((p, d, q), (P, D, Q, PERIOD), constant, lmbda=lmbda)
    pipe = make_pipeline(
        sk.BoxCoxTransformer(lmbda),
        sk.SeasonalDifferencer(PERIOD, d, D),
        sk.SARIMAEstimator((p, 0, q), (P, 0, Q, PERIOD), constant),
    )
    assert sk.aic_scorer(pipe.fit(y), y) == pytest.approx(
        -model.fit(y).criterion(), abs=1e-4
    )
    assert_allclose(ahead(pipe, 5)[1], ahead(model, 5)[1], 1e-3, 1e-3 * y.std())


@pytest.mark.filterwarnings("ignore:.*no longer fit")
@seeded
@given(estimators([*MODELS, "seasonal"]), series(), st.lists(st.integers(1, 7)))
def test_update_equals_filtering_the_whole(model, y, cuts):
    if isinstance(model, sk.AutoSARIMA):
        # Its forecasts have a spread of their own, which a floor or a power would carry
        # into their mean.
        model.set_params(floor=None, lmbda=1)
    model.fit(y[:-8])
    whole = model.predict(np.append(y, [np.nan] * 3))
    for rows in np.split(y[-8:], sorted(set(cuts))):
        model.update(rows)
    found = np.append(model.fitted_values_, model.forecast(3).mean)
    assert_allclose(found, whole, rtol=1e-7, atol=1e-7 * np.nanstd(y))


levels = st.lists(st.floats(1e-12, 1 - 1e-12), min_size=2, max_size=5).map(sorted)


@seeded
@given(estimators(FORECASTERS), series(), levels, st.integers(1, 300))
def test_quantiles_are_ordered_and_never_nan(model, y, levels, steps):
    found = sk.forecast(model.fit(y), steps)
    table = found.quantile(levels)
    # A mixture's quantiles are roots, found to a tolerance.
    slack = 1e-10 * np.nanmax(y) + 1e-12 * np.abs(table[:, 1:])
    assert (table[:, :-1] <= table[:, 1:] + slack).all()
    assert not np.isnan(found.mean).any() and (found.std >= 0).all()


@seeded
@given(
    st.sampled_from(["airline", "alert_co2", "london_water", "denver_boardings"]),
    st.tuples(st.integers(0, 2), small, st.integers(0, 2), small, small, small),
    st.sampled_from([0, 2, 3, 5]),
)
def test_a_larger_model_has_no_lower_likelihood(name, orders, grown):
    y, larger = reference.series(name), list(orders)
    larger[grown] += 1
    less, more = (
        sk.SARIMAEstimator(o[:3], (*o[3:], 12), lmbda=0).fit(y).loglik_
        for o in (orders, larger)
    )
    assert more > less - 0.01


@seeded
@given(estimators(ALL), series())
def test_inputs_are_neither_modified_nor_kept(estimator, y):
    given = y.copy()
    results(estimator, given[:-4], given[-4:])
    assert_array_equal(given, y)
    before = pickle.dumps(estimator.fit(given))
    given[:] = 1
    assert pickle.dumps(estimator) == before


def outputs(fitted, y):
    if hasattr(fitted, "log_jacobian"):
        return [fitted.transform(y), fitted.transform_next(y), fitted.log_jacobian(y)]
    paths = sk.simulate(fitted, 3, 2, random_state=0)
    return [ahead(fitted, 5), fitted.predict(y), paths, sk.aic_scorer(fitted, y)]


def assert_same_outputs(first, second, y):
    for one, other in zip(outputs(first, y), outputs(second, y), strict=True):
        assert_array_equal(one, other)


@pytest.mark.filterwarnings("ignore:.*no longer fit")
@seeded
@given(estimators(ALL), series(), series())
def test_refitting_forgets_the_last_fit(estimator, earlier, y):
    fresh = clone(estimator).fit(y)
    outputs(estimator.fit(earlier), earlier)
    if hasattr(estimator, "update"):
        estimator.update(y[:3])
    assert_same_outputs(estimator.fit(y), fresh, y)


@seeded
@given(estimators(ALL), series(), st.booleans())
def test_saving_and_loading_changes_nothing(estimator, y, updated):
    if updated and hasattr(estimator, "update"):
        estimator.fit(y[:-3]).update(y[-3:])
    else:
        estimator.fit(y)
    assert_same_outputs(pickle.loads(pickle.dumps(estimator)), estimator, y)
