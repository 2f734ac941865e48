"""A user's term can see the regressors, look back, and own a parameter."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.signal import lfilter

import sktseason as sk
from sktseason.terms import SpecialDays, Term

RNG = np.random.default_rng(0)
DATES = pd.date_range("2000-01", periods=250, freq="MS")
X = pd.DataFrame(
    {"heat": RNG.uniform(5, 30, 250), "sky": RNG.choice(["dry", "snow", "wet"], 250)},
    DATES,
)
NOISE = RNG.normal(size=250)
MODELS = {
    "sarima": lambda terms: sk.SARIMAEstimator((1, 0, 0), terms=terms),
    "periodic": lambda terms: sk.PeriodicAR(1, terms=terms),
    "search": lambda terms: sk.AutoSARIMA(1, 1, families="sarima", terms=terms),
}


class Above(Term):
    """Degrees above a threshold, which is estimated."""

    def settle(self, rows, values):
        self.threshold_ = float(np.nanmedian(rows.regressor("heat")))
        return self

    def replaces(self):
        return ["heat"]

    def free_parameters(self):
        return ["threshold_"]

    def trial_values(self, name, rows):
        return np.nanquantile(rows.regressor("heat"), np.linspace(0.05, 0.95, 9))

    def columns(self, rows):
        return np.maximum(rows.regressor("heat") - self.threshold_, 0)


class Memory(Term):
    """Yesterday's snow, and the heat of all earlier rows, fading."""

    def labels(self):
        return ["thaw", "stored"]

    def columns(self, rows):
        heat = np.append(rows.earlier.regressor("heat"), rows.regressor("heat"))
        stored = lfilter([1], [1, -0.6], np.nan_to_num(heat))[-len(rows) :]
        return np.column_stack([rows.regressor("sky", lag=1) == "snow", stored])


def by_hand(X):
    stored = lfilter([1], [1, -0.6], X["heat"])
    return X.assign(thaw=1.0 * (X["sky"].shift() == "snow"), stored=stored)


@pytest.mark.parametrize("name", MODELS)
def test_looking_back_equals_columns_made_by_hand_in_every_scenario(name):
    y = 100 + by_hand(X)[["thaw", "stored"]] @ [5, 0.5] + NOISE
    model = MODELS[name](Memory()).fit(X[:240], y[:240])
    plain = MODELS[name](None).fit(by_hand(X)[:240], y[:240])
    for scenario in X, X.assign(heat=np.where(np.arange(250) < 240, X["heat"], 20.0)):
        wanted = plain.forecast(10, by_hand(scenario)[240:]).mean
        assert_allclose(model.forecast(10, scenario[240:]).mean, wanted, rtol=1e-5)
    model = pickle.loads(pickle.dumps(model)).update(X[240:244], y[240:244])
    wanted = plain.update(by_hand(X)[240:244], y[240:244]).predict(by_hand(X)[244:])
    assert_allclose(model.predict(X[244:]), wanted, rtol=1e-5)


def bent():
    return 50 + 2 * np.maximum(X["heat"] - 21, 0) + NOISE


def test_a_free_parameter_and_its_error_are_those_of_least_squares():
    model = sk.SARIMAEstimator((0, 0, 0), terms=Above()).fit(X[["heat"]], bent())
    found, covariance = optimize.curve_fit(
        lambda x, a, b, c: a + b * np.maximum(x - c, 0), X["heat"], bent(), [50, 2, 21]
    )
    names = ["intercept", "Above()", "Above() threshold"]
    assert_allclose([model.params_[name] for name in names], found, rtol=1e-4)
    errors = np.sqrt(np.diag(covariance) * 247 / 250)
    assert_allclose([model.stderr_[name] for name in names], errors, rtol=2e-3)
    assert model.n_parameters_ == 4 and "heat" not in model.params_
    assert list(model.components()) == ["Above()", "rest"]
    held = model.set_params(fixed={"Above() threshold": 20}).fit(X[["heat"]], bent())
    assert (held.params_["Above() threshold"], held.n_parameters_) == (20, 3)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_estimates_it(name):
    model = MODELS[name](Above()).fit(X, bent())
    found = getattr(model, "best_estimator_", model).params_["Above() threshold"]
    assert found == pytest.approx(21, abs=0.4)


def test_several_sites_estimate_it_too():
    long = pd.DataFrame({"ds": DATES, "heat": X["heat"], "y": bent()})
    other = long.assign(unique_id="b", y=bent() - NOISE + NOISE[::-1])
    model = sk.MultisitePeriodicAR(1, terms=Above(), memory=None)
    model.fit(pd.concat([long.assign(unique_id="a"), other]))
    for slopes in model.coef_.values():
        assert slopes == pytest.approx({"heat": 0, "Above()": 2}, abs=0.15)


def test_a_regressor_that_is_not_there_is_named():
    with pytest.raises(ValueError, match="needs the regressor 'heat', but X has 'sky'"):
        sk.SARIMAEstimator(terms=Above()).fit(X[["sky"]], bent())


def test_special_days_are_named_in_words():
    dates = pd.date_range("2018-01-01", "2021-12-31")
    y = pd.Series(np.resize(NOISE, len(dates)), dates)
    y[["2018-03-30", "2019-04-19", "2020-04-10", "2021-04-02"]] += 30
    model = sk.SARIMAEstimator((0, 0, 0), terms=SpecialDays(["Easter -2"])).fit(y)
    assert model.params_["Easter -2"] == pytest.approx(30, abs=1.5)
    with pytest.raises(ValueError, match="not 'Xmas'"):
        model.set_params(terms=SpecialDays(["Xmas"])).fit(y)
