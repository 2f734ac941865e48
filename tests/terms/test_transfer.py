"""Transfer functions: published fits, dense likelihoods, and every way to use one."""

import pickle

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

import sktseason as sk
from sktseason import SARIMAEstimator
from sktseason.terms import BySeason, Curve, Term, Transfer

pd = pytest.importorskip("pandas")

TERM = Transfer("rain", 3, 1, 1)


def catchment(n=240, seed=0, numerator=(0, 0, 0, 2, 1), denominator=(1, -0.6)):
    """The record begins long after the rain did."""
    rng = np.random.default_rng(seed)
    rain = rng.gamma(2, 2, n + 100)
    noise = lfilter([1], [1, -0.5], rng.normal(0, 0.5, n + 100))
    flow = 50 + lfilter(numerator, denominator, rain) + noise
    dates = pd.date_range("2000-01-01", periods=n, freq="MS")
    return pd.DataFrame({"rain": rain[100:]}, dates), pd.Series(flow[100:], dates)


X, Y = catchment()
PAST, N = (X[:228], Y[:228]), 228


def ar1(terms=TERM, **options):
    return SARIMAEstimator((1, 0, 0), terms=terms, **options)


@pytest.fixture(scope="module")
def fitted():
    return ar1().fit(*PAST)


def published(name):
    return pd.read_csv(reference.folder() / f"{name}.csv")


def test_series_j():
    data = published("gas_furnace")
    gas = data[["gas_rate"]] - data["gas_rate"].mean()
    term = Transfer("gas_rate", 3, 2, 1, before=0)
    model = SARIMAEstimator((2, 0, 0), terms=term).fit(gas, data["co2"])
    names = [f"gas_rate {name}" for name in ("lag3", "lag4", "lag5", "decay1")]
    names += ["ar1", "ar2"]
    expected = [-0.5317, -0.3797, -0.5171, 0.5494, 1.5278, -0.6294]
    assert_allclose([model.params_[name] for name in names], expected, atol=2e-4)
    errors = [0.073, 0.101, 0.108, 0.039, 0.046, 0.049]
    assert_allclose([model.stderr_[name] for name in names], errors, rtol=0.04)
    assert model.params_["intercept"] == pytest.approx(53.547, abs=1e-3)
    assert model.sigma2_ == pytest.approx(0.05624, abs=1e-5)
    assert model.loglik_ == pytest.approx(4.390, abs=1e-3)
    assert model.n_parameters_ == 8

    model.set_params(terms__before=None).fit(data[["gas_rate"]], data["co2"])
    book = [-0.53, -0.37, -0.51, 0.57, 1.53, -0.63]
    assert_allclose([model.params_[name] for name in names], book, atol=0.025)


@pytest.mark.parametrize(
    ("before", "skipped", "expected"),
    [
        (0, 0, [0.0209, 4.7024, 0.7271, -0.4158, 0.05607, 3.133]),
        (0, 3, [0.0305, 4.6941, 0.7264, -0.5872, 0.04741, 15.188]),
        (None, 3, [0.0347, 4.6993, 0.7260, -0.6327, 0.04530, 18.472]),
    ],
)
def test_series_m(before, skipped, expected):
    data = published("sales_lead").diff()[1:].reset_index(drop=True)
    sales = data["sales"].where(data.index >= skipped)
    term = Transfer("lead", 3, decay=1, before=before)
    model = SARIMAEstimator((0, 0, 1), terms=term).fit(data[["lead"]], sales)
    names = ["intercept", "lead lag3", "lead decay1", "ma1", "sigma2"]
    assert_allclose([model.params_[name] for name in names], expected[:5], atol=2e-4)
    assert model.loglik_ == pytest.approx(expected[5], abs=1e-3)


def test_series_m_in_levels_gives_lius_fit():
    data = published("sales_lead")
    model = SARIMAEstimator((0, 1, 1), constant=True, terms=Transfer("lead", 3, 0, 1))
    found = model.fit(data[["lead"]], data["sales"]).params_
    names = ["drift", "lead lag3", "lead decay1", "ma1"]
    assert_allclose([found[n] for n in names], [0.035, 4.726, 0.724, -0.626], atol=0.03)


@pytest.mark.parametrize(
    ("delay", "loglik", "rmse"), [(0, 179.81, 0.210), (1, 2.80, 0.265)]
)
def test_lac_st_jean(delay, loglik, rmse):
    data = published("lac_st_jean").drop(columns="date")
    data["inflow"], n = np.log(data["inflow"]), 27 * 48
    means = data[:n].groupby(np.arange(n) % 48).mean()
    data -= np.tile(means, (30, 1))
    drivers, flow = data[["rain", "snowmelt"]], data["inflow"]
    terms = [Transfer(name, delay, 7 - delay, before=0) for name in drivers]
    model = SARIMAEstimator((3, 0, 0), constant=False, terms=terms)
    assert model.fit(drivers[:n], flow[:n]).loglik_ == pytest.approx(loglik, abs=0.01)
    errors = (flow - model.update(drivers[n:], flow[n:]).fitted_values_)[n:]
    assert np.sqrt((errors**2).mean()) == pytest.approx(rmse, abs=1e-3)


def test_the_optimum_is_that_of_a_dense_likelihood_over_the_unseen_values():
    rain, flow = catchment(80, 1, (0, 2), (1, -1.1, 0.4))
    x, y = rain["rain"].to_numpy(), flow.to_numpy()

    def loss(point):
        phi, denominator = np.tanh(point[0]), [1, -point[1], -point[2]]
        inputs = np.column_stack([np.append(0, x[:-1]), np.eye(80, 2)])
        columns = np.column_stack(
            [np.ones(80), lfilter([1], denominator, inputs, 0), y]
        )
        root = np.linalg.cholesky(linalg.toeplitz(phi ** np.arange(80)))
        white = linalg.solve_triangular(root, columns, lower=True)
        squares = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[1][0]
        return (
            40 * np.log(2 * np.pi * np.e * squares / 80) + np.log(root.diagonal()).sum()
        )

    best = optimize.minimize(loss, [0.5, 1.1, -0.4], method="Nelder-Mead")
    model = ar1(Transfer("rain", 1, decay=2)).fit(rain, flow)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-3)
    found = [model.params_[f"rain decay{i}"] for i in (1, 2)]
    assert_allclose(found, best.x[1:], atol=5e-4)


def test_the_origin_and_unit_of_the_driver_do_not_matter(fitted):
    other = ar1().fit(273 + PAST[0] / 1000, PAST[1])
    assert other.loglik_ == pytest.approx(fitted.loglik_, abs=1e-4)
    assert_allclose(other.forecast(3).mean, fitted.forecast(3).mean, rtol=1e-5)


def test_with_no_orders_it_is_the_plain_slope():
    plain, term = ar1(None).fit(*PAST), ar1(Transfer("rain")).fit(*PAST)
    assert term.aic_ == pytest.approx(plain.aic_)
    assert term.params_["rain lag0"] == pytest.approx(plain.coef_[0])


@pytest.mark.parametrize("power", [None, 0.5])
def test_impulse_response_is_the_filter_and_its_errors_are_the_delta_method(power):
    model = ar1(Transfer("rain", 3, 0, 1), lmbda=power).fit(*PAST)
    found, table = model.params_, model.impulse_response("rain", 40)
    w, d = found["rain lag3"], found["rain decay1"]
    expected = lfilter([0, 0, 0, w], [1, -d], np.eye(41)[0])
    assert_allclose(table["response"], [*expected, 0])
    assert_allclose(table["total"], [*expected.cumsum(), w / (1 - d)])
    errors = (table["response_upper"] - table["response"]) / 1.959964
    assert errors[3] == pytest.approx(model.stderr_["rain lag3"], rel=0.03)
    # The next two lags' errors leave one covariance to be found, and the gain must share it.
    a, b = errors[3] ** 2, model.stderr_["rain decay1"] ** 2
    both = (errors[4] ** 2 - d**2 * a - w**2 * b) / (2 * w * d)
    gain = (a + 2 * both * w / (1 - d) + b * (w / (1 - d)) ** 2) ** 0.5 / (1 - d)
    reach = (table["total_upper"] - table["total"]).iloc[-1]
    assert reach == pytest.approx(1.959964 * gain, rel=0.05)


def test_the_gains_interval_has_the_width_of_the_gains_scatter():
    tables = [
        ar1().fit(*catchment(120, seed)).impulse_response("rain").iloc[-1]
        for seed in range(30)
    ]
    scores = [
        (t["total"] - 7.5) / (t["total_upper"] - t["total"]) * 1.96 for t in tables
    ]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_the_summary_gives_the_response_and_waits_for_it(fitted):
    text, gain = fitted.summary(), fitted.impulse_response("rain")["total"].iloc[-1]
    assert "at lag 3" in text and f"{gain:.4f}" in text
    assert "Of no use" not in text and "start" not in text
    effect, _, low, high = text.split("From")[1].split("\n")[1].split()[1:]
    assert float(effect) == pytest.approx(gain * (float(high) - float(low)), rel=0.02)


def others():
    small = {"lmbda": 1, "d": 0, "D": 0, "p": 1, "q": 0, "P": 0, "Q": 0}
    steps = [
        ("scale", StandardScaler().set_output(transform="pandas")),
        ("model", ar1()),
    ]
    return [
        ar1(lmbda=0.9),
        ar1(method="css"),
        SARIMAEstimator((0, 1, 1), terms=TERM),
        sk.DeseasonalizedARMA((1, 0), None, 1, 0, terms=TERM),
        sk.PeriodicAR(1, terms=TERM),
        sk.FractionalARMA((0, 0), terms=TERM),
        sk.AutoSARIMA(terms=TERM, **small),
        sk.AutoSARIMA(terms=TERM, lmbda=1, families="regression"),
        sk.AutoSARIMA(terms=TERM, past_only=["rain"], families="sarima", **small),
        sk.SeasonalPipeline(steps),
        ar1(BySeason(TERM, period=2)),
    ]


@pytest.mark.parametrize("model", others(), ids=lambda model: type(model).__name__)
def test_every_model_forecasts_within_the_delay_and_is_saved(model):
    model = clone(model).fit(*PAST)
    near = model.forecast(3).mean
    assert np.abs(near - Y[N : N + 3]).max() < 2.5  # the series' own spread is 10
    assert_array_equal(near, model.forecast(3, X[N : N + 3] + 1).mean)
    with pytest.raises(ValueError, match=r"From 2019-04 on.*needs rain at 2019-01"):
        model.forecast(4)
    assert "Of no use" not in model.summary()
    loaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(loaded.forecast(3).mean, near)
    loaded.update(X[N:-3], Y[N:-3])
    assert np.abs(loaded.forecast(3).mean - Y[-3:]).max() < 2.5


def test_x_may_stop_a_delay_short_or_lack_the_column():
    both = X.assign(heat=np.random.default_rng(1).normal(size=240))
    model = ar1().fit(both[:N], Y[:N])
    whole = model.forecast(12, both[N:]).mean
    assert_allclose(model.forecast(3, both[N:][["heat"]]).mean, whole[:3])
    blank = both[N:].assign(rain=X["rain"][N:-3])
    assert_allclose(model.forecast(12, blank).mean, whole)
    with pytest.raises(ValueError, match="needs their next 3 rows"):
        model.forecast(3)
    alone = ar1().fit(*PAST)
    assert_allclose(alone.forecast(12, X[N:-3]).mean, alone.forecast(12, X[N:]).mean)
    with pytest.raises(ValueError, match="needs rain at 2019-09"):
        alone.forecast(12, X[N:-4])


def test_a_column_that_another_term_reads_at_once_is_still_asked_for():
    with pytest.raises(ValueError, match="needs their next 2 rows"):
        ar1([TERM, Curve("rain")]).fit(*PAST).forecast(2)

    class Root(Term):
        def columns(self, rows):
            return np.sqrt(rows.regressor("rain"))

    with pytest.raises(ValueError, match="'rain' of X holds NaN"):
        ar1([TERM, Root()]).fit(*PAST).forecast(2)


def test_a_forecast_is_the_filter_of_all_the_rain(fitted):
    more = (
        fitted.forecast(12, X[N:] + np.eye(12, 1)).mean
        - fitted.forecast(12, X[N:]).mean
    )
    assert_allclose(
        more, fitted.impulse_response("rain", 11)["response"][:12], atol=1e-9
    )


def test_two_drivers_share_the_first_rows_and_keep_their_own_rates():
    melt, second = catchment(seed=1, numerator=(0, 0, 0, 1), denominator=(1, -0.85))
    terms = [TERM, Transfer("melt", 3, 0, 1)]
    found = ar1(terms).fit(X.assign(melt=melt["rain"]), Y + second).params_
    assert_allclose(
        [found["rain decay1"], found["melt decay1"]], [0.6, 0.85], atol=0.02
    )


def test_a_held_rate():
    model = ar1(fixed={"rain decay1": 0.6}).fit(*PAST)
    table = model.impulse_response("rain")
    assert table["response"][6] == pytest.approx(0.6 * table["response"][5])
    with pytest.raises(ValueError, match="never fades"):
        ar1(fixed={"rain decay1": 1.0}).fit(*PAST)


@pytest.mark.parametrize("with_rain", [True, False])
def test_a_series_that_starts_late_has_no_wild_effects_before_it(with_rain):
    early = np.arange(240) < 60
    model = ar1().fit(X if with_rain else X[~early].reindex(X.index), Y.mask(early))
    assert model.components()["Transfer(rain)"].between(0, 80).all()
    assert model.sigma2_ == pytest.approx(ar1().fit(X[60:], Y[60:]).sigma2_, rel=0.03)


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_a_gap_in_the_driver_is_guessed_with_a_warning(fitted):
    kept = np.delete(np.arange(N), 100)
    with pytest.warns(
        UserWarning, match="lacks rain on 1 of the rows, first at 2008-05"
    ):
        model = ar1().fit(X.iloc[kept], Y.iloc[kept])
    assert np.abs(model.forecast(3).mean - Y[N : N + 3]).max() < 2.5
    with pytest.warns(UserWarning, match="a shock at 2019-04"):  # the guess was poor
        later = pickle.loads(pickle.dumps(fitted)).update(X[N + 1 :], Y[N + 1 :])
    with pytest.warns(UserWarning, match="first at 2019-01"):
        assert np.isfinite(later.forecast(3).mean).all()
    # A gap in the series alone costs nothing.
    gappy = ar1().fit(PAST[0], PAST[1].mask(np.arange(N) == 100))
    assert gappy.sigma2_ == pytest.approx(fitted.sigma2_, rel=0.05)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Transfer("snow", 1), "the regressor 'snow', but X has"),
        (Transfer("rain", -1), "delay must"),
        (Transfer("rain", lags=1.5), "lags must"),
        (Transfer("rain", decay=0.7), "decay, which is an order"),
        (Transfer("rain", decay=4), "limit of 3"),
        (Transfer("rain", 900, 900), "limit of 1,000"),
        (Transfer("rain", 300), "looks back 300 rows"),
        (Transfer("rain", before="mean"), "before must"),
        (Transfer("kind"), "numeric regressor"),
    ],
)
def test_refusals(term, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ar1(term).fit(X.assign(kind=["a", "b"] * 120), Y)


def test_impulse_response_needs_a_transfer():
    with pytest.raises(ValueError, match="needs one Transfer of 'rain'"):
        ar1(None).fit(X, Y).impulse_response("rain")
