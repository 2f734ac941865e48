"""Estimating responses to events, reporting them, and finding their dates."""

import re

import numpy as np
import pandas as pd
import pytest
import reference
from scipy import linalg, optimize
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    PeriodicAR,
    SARIMAEstimator,
    SeasonalPipeline,
)
from sktseason.datasets import load_airline, load_nile
from sktseason.stats import find_interventions
from sktseason.terms import Holidays, Intervention

AR = SARIMAEstimator((1, 0, 0))
AIRLINE = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12))
MODELS = {
    "ar": AR,
    "airline": AIRLINE,
    "deseasonalized": DeseasonalizedARMA((1, 0), period=12),
    "periodic": PeriodicAR(1, period=12),
}


def noise(kind, n, seed):
    shocks = np.random.default_rng(seed).normal(size=n + 50)
    if kind == "airline":
        ma = np.convolve([1, -0.5], [1, *[0] * 11, -0.6])
        return lfilter(ma, np.convolve([1, -1], [1, *[0] * 11, -1]), shocks)[50:]
    season = 0 if kind == "ar" else 3 * np.sin(np.arange(n) * np.pi / 6)
    return lfilter([1], [1, -0.5], shocks)[50:] + season


def response(shape, row, n, rate=0.7):
    """Box and Tiao's transfer function, as a recursion."""
    is_step = shape in ("step", "gradual")
    event = 1.0 * (np.arange(n) >= row if is_step else np.arange(n) == row)
    if shape in ("pulse", "step"):
        return event
    return lfilter([1 - rate if is_step else 1], [1, -rate], event)


def fitted(model, terms, series, **options):
    return clone(model).set_params(terms=terms, **options).fit(series)


def summary_row(model, name):
    """Return the effect and its limits."""
    row = re.search(
        rf"^{name} +(\S+?)%? +(\S+?)%? to (\S+?)%?\s", model.summary(), re.M
    )
    return [float(cell) for cell in row.groups()]


def test_rates_are_at_the_optimum_of_the_dense_likelihood():
    n = 120
    series = noise("ar", n, 0) + 9 * response("decay", 30, n, 0.8)
    series += 5 * response("gradual", 60, n, 0.9)
    series[[33, 70]] = np.nan
    seen = ~np.isnan(series)

    def loss(point):
        ar, mean, variance, first, quick, last, slow = point
        errors = series - mean - first * response("decay", 30, n, quick)
        errors = (errors - last * response("gradual", 60, n, slow))[seen]
        covariance = variance * linalg.toeplitz(ar ** np.arange(n)) / (1 - ar**2)
        root = linalg.cholesky(covariance[seen][:, seen], lower=True)
        white = linalg.solve_triangular(root, errors, lower=True)
        return (white @ white + np.log(2 * np.pi * np.diag(root) ** 2).sum()) / 2

    bounds = [(0, 0.9), (-5, 5), (0.1, 5), (0, 20), (0.1, 0.99), (0, 20), (0.1, 0.99)]
    start = [0.5, 0, 1, 9, 0.8, 5, 0.9]
    best = optimize.minimize(loss, start, bounds=bounds, tol=1e-12)
    model = fitted(AR, [Intervention(30, "decay"), Intervention(60, "gradual")], series)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-4)
    names = ["decay 30", "decay 30 rate", "gradual 60", "gradual 60 rate"]
    assert [model.params_[name] for name in names] == pytest.approx(best.x[3:], 2e-3)
    moves = 1e-4 * np.eye(7)
    curvature = [
        [
            sum(s * t * loss(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1))
            for a in moves
        ]
        for b in moves
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-8)))[3:]
    assert [model.stderr_[name] for name in names] == pytest.approx(errors, 0.15)


@pytest.mark.parametrize("shape", ["decay", "gradual"])
def test_planted_rates_are_recovered_with_intervals_that_cover(shape):
    rates, covered = [], []
    for seed in range(60):
        series = noise("ar", 150, seed) + 8 * response(shape, 70, 150, 0.8)
        model = fitted(AR, Intervention(70, shape), series)
        truth = {f"{shape} 70": 8, f"{shape} 70 rate": 0.8}
        rates.append(model.params_[f"{shape} 70 rate"])
        errors = [(model.params_[k] - v) / model.stderr_[k] for k, v in truth.items()]
        covered.append(np.abs(errors) < 1.96)
    assert np.median(rates) == pytest.approx(0.8, abs=0.02)
    assert np.sum(covered, axis=0).min() >= 53  # 95% does worse one time in a hundred


@pytest.mark.parametrize("kind", MODELS)
def test_every_family_estimates_a_rate_with_its_power(kind):
    logs = noise(kind, 240, 1) + 15 * response("decay", 100, 240, 0.85)
    model = fitted(
        MODELS[kind], Intervention(100, "decay"), np.exp(logs / 30), lmbda="mle"
    )
    assert model.params_["decay 100 rate"] == pytest.approx(0.85, abs=0.06)
    assert 0 < model.stderr_["decay 100 rate"] < 0.05


def test_a_rates_interval_is_where_the_likelihood_has_fallen():
    series = noise("ar", 150, 0) + 6 * response("decay", 70, 150, 0.8)
    model = fitted(AR, Intervention(70, "decay"), series)
    for limit in summary_row(model, "decay 70 rate")[1:]:
        held = fitted(AR, Intervention(70, "decay", rate=limit), series)
        assert 2 * (model.loglik_ - held.loglik_) == pytest.approx(3.84, abs=0.02)


def test_a_rate_that_the_rows_cannot_show_has_no_error():
    model = fitted(AR, Intervention(79, "decay"), noise("ar", 80, 0))
    assert np.isnan(model.stderr_["decay 79 rate"]) and model.stderr_["decay 79"] > 0
    assert summary_row(model, "decay 79 rate")[1:] == [0, 1]


def test_effects_are_in_the_series_own_units():
    flow, name = load_nile(), "step 1899"
    for lmbda, convert in (None, lambda x: x), (0, lambda x: 100 * np.expm1(x)):
        model = fitted(AR, Intervention(1899), flow, lmbda=lmbda)
        limits = model.params_[name] + 1.96 * model.stderr_[name] * np.array([0, -1, 1])
        assert summary_row(model, name) == pytest.approx(convert(limits), rel=3e-3)
    assert "%" in re.search(rf"{name} .* to .*", model.summary())[0]
    size, low, high = summary_row(fitted(AR, Intervention(1899), flow, lmbda=0.5), name)
    assert low < size < high
    assert size == pytest.approx(flow["1899":].mean() - flow[:"1898"].mean(), rel=0.03)


def test_a_holidays_name_stays_text():
    name, series = "<b>mean[3]</b> $x$", load_airline()
    summary = fitted(AIRLINE, Holidays({name: series.index[::7]}), series).summary()
    assert name in summary and "<b>" not in summary._repr_html_()


@pytest.mark.parametrize("shape", ["pulse", "step", "decay"])
@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_of_shock_is_found(kind, shape):
    series = noise(kind, 240, 2) + 8 * response(shape, 130, 240)
    found = find_interventions(clone(MODELS[kind]).fit(series))
    assert found == [Intervention(130, shape)]


def test_shocks_that_hide_each_other_are_found_by_date_among_gaps():
    planted = {20: "pulse", 45: "step", 80: "decay", 110: "step", 149: "pulse"}
    series = pd.Series(
        noise("ar", 150, 3), pd.date_range("2000", periods=150, freq="ME")
    )
    for sign, (row, shape) in zip([1, 1, -1, -1, 1], planted.items(), strict=True):
        series += 8 * sign * response(shape, row, 150)
    series.iloc[[5, 21, 100]] = np.nan
    model = clone(AR).fit(series)
    found = find_interventions(model)
    dates = series.index.strftime("%Y-%m")
    assert found == [Intervention(dates[row], shape) for row, shape in planted.items()]
    assert find_interventions(fitted(AR, found, series)) == []
    with pytest.warns(UserWarning, match="more than 2"):
        assert len(find_interventions(model, max_found=2)) == 2
    assert {t.shape for t in find_interventions(model, shapes=["step"])} == {"step"}


@pytest.mark.parametrize(("kind", "n"), [("ar", 60), ("ar", 600), ("airline", 144)])
def test_clean_series_seldom_have_any(kind, n):
    models = [clone(MODELS[kind]).fit(noise(kind, n, seed)) for seed in range(60)]
    assert sum(bool(find_interventions(model)) for model in models) <= 3


def test_the_seat_belt_law_is_found():
    table = reference.table("uk_drivers")
    model = SARIMAEstimator((1, 0, 0), (0, 1, 1, 12), lmbda=0)
    found = find_interventions(
        model.fit(np.log(table[["petrol_price"]]), table.drivers)
    )
    assert Intervention("1983-02") in found


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_any_holder_of_a_model_will_do_and_updates_count():
    series = np.exp((noise("ar", 150, 4) + 9 * response("pulse", 140, 150)) / 10)
    expected = [Intervention(140, "pulse")]
    pipeline = SeasonalPipeline([("log", BoxCoxTransformer(0)), ("model", clone(AR))])
    assert find_interventions(pipeline.fit(series)) == expected
    assert find_interventions(AutoSARIMA(1).fit(series)) == expected
    model = fitted(AR, None, series[:120], lmbda=0)
    assert find_interventions(model) == []
    before = model.update(series[120:]).params_
    assert find_interventions(model) == expected and model.params_ == before


def test_a_series_without_noise():
    assert find_interventions(clone(AR).fit(np.ones(50))) == []
    model = clone(AR).fit(response("step", 20, 50))
    assert find_interventions(model) == [Intervention(20)]


def test_refusals():
    model = clone(AR).fit(noise("ar", 50, 0))
    with pytest.raises(NotFittedError):
        find_interventions(AR)
    with pytest.raises(TypeError, match="fitted sktseason model"):
        find_interventions(np.ones(50))
    for options in (
        {"level": 95},
        {"shapes": ["ramp"]},
        {"shapes": []},
        {"max_found": 101},
    ):
        with pytest.raises(ValueError, match=next(iter(options))):
            find_interventions(model, **options)
