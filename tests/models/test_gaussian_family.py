"""A family with a likelihood, defined in one file, is searched with no edit."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sktseason import AutoSARIMA
from sktseason._core.arma.dynamics import Dynamics
from sktseason._runtime.saving import record
from sktseason.models._family import GaussianFamily, register
from sktseason.models._fit import Fit, Level, Parameter
from sktseason.models._single import SingleModel


@record("echo")
@dataclass(frozen=True, kw_only=True)
class EchoFit(Fit):
    """Each row repeats nine tenths of the one `lag` rows before it."""

    family = "echo"

    lag: int
    mean: float

    @property
    def dynamics(self):
        ar = np.append(np.zeros(self.lag - 1), 0.9)
        return Dynamics(ar[None], np.zeros((1, 0)), np.ones(1))

    def level(self, calendar, start, stop):
        return Level(self.mean)

    def refit(self, sample):
        return Echo().fit(sample, self.lag)

    def parameters(self, sample):
        return [Parameter("sigma2", (self.sigma * self.boxcox.unit) ** 2, math.nan)]

    def title(self):
        return f"Echo({self.lag})"

    def equation(self, left):
        return [f"z[t] = {left} - mean", f"z[t] = 0.9 z[t-{self.lag}] + e[t]"]


class Echo(GaussianFamily):
    name = "echo"

    def fit(self, sample, lag):
        mean, n = sample.values.mean(), len(sample.values)
        z = sample.values - mean
        errors = np.append(z[:lag] * math.sqrt(0.19), z[lag:] - 0.9 * z[:-lag])
        variance = np.mean(errors**2)
        return EchoFit(
            **sample.shared_fields(np.zeros(0, int)),
            slopes=np.zeros(0),
            kept=np.zeros(0, bool),
            sigma=math.sqrt(variance),
            exact=False,
            loglik=(
                lag * math.log(0.19) - n * math.log(2 * math.pi * math.e * variance)
            )
            / 2,
            n_own=2,
            converged=True,
            n_iter=1,
            lag=lag,
            mean=mean,
        )

    def propose(self, space):
        return [range(3, 9)]

    def describe(self, fit):
        return {"lag": fit.lag}

    def arguments(self, fit):
        return {"lag": fit.lag}


class EchoModel(SingleModel):
    _family = Echo()

    def __init__(self, lag=1, lmbda=None, shift=0, terms=None, floor=None):
        self.lag, self.lmbda, self.shift = lag, lmbda, shift
        self.terms, self.floor = terms, floor

    def _orders(self, history):
        return self.lag


register(EchoModel._family, EchoModel)

NOISE = np.random.default_rng(0).normal(size=300)
Y = 50 + lfilter([1], [1, 0, 0, 0, 0, -0.9], NOISE)


@pytest.fixture(scope="module")
def search():
    return AutoSARIMA(1, lmbda=1, families=["sarima", "echo"]).fit(Y)


def test_the_search_finds_it(search):
    best = search.best_estimator_
    assert isinstance(best, EchoModel) and best.lag == 5
    table = {name: np.asarray(search.results_[name]) for name in ("lag", "weight")}
    assert table["lag"][0] == 5 and table["weight"].argmax() == 0
    assert "Echo(5)" in search.summary()


def test_it_gets_every_verb(search):
    model = EchoModel(5).fit(Y)
    assert_allclose(model.predict(5), Y.mean() + 0.9 * (Y[-5:] - Y.mean()))
    assert_allclose(model.criterion(), search.best_estimator_.criterion())
    assert model.simulate(3, 2, parameter_uncertainty=True).shape == (3, 2)
    assert_allclose(pickle.loads(pickle.dumps(search)).predict(5), search.predict(5))
