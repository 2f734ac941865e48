"""Long memory against quadrature of its spectrum, and against dense Gaussian algebra."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

from sktseason._core import kernels
from sktseason._core.arma.polynomials import difference_operator
from sktseason._core.fractional import estimation
from sktseason._core.fractional.estimation import Spectrum
from sktseason._core.fractional.filtering import one_step_predictions
from sktseason._core.fractional.law import LongMemory
from sktseason._core.fractional.likelihood import FractionalLikelihood
from sktseason._core.fractional.process import FractionalProcess, NotStationary
from sktseason._core.fractional.shape import Shape


def process(d=0.0, D=0.0, period=1, ar=(), ma=(), sar=(), sma=()):
    factors = -np.array(ar), np.array(ma), -np.array(sar), np.array(sma)
    return FractionalProcess(d, D, period, tuple(f.astype(float) for f in factors))


NOISE = process(0.4)
MIXED = process(0.1, 0.3, 4, [0.9, -0.2], [0.4], [0.5], [0.3])
PROCESSES = [
    NOISE,
    MIXED,
    process(-0.7, ar=[1.6, -0.64]),  # a repeated root
    process(0, 0.3, 4, ma=[0.5, 0.0]),
    process(0.2, 0.25, 12),
    process(-0.9, 0.45, 7),
]


def by_quadrature(model, lag):
    period, total = model.period, 0.0
    for pole in range(period):

        def smooth(offset, pole=pole):
            offset = max(offset, 1e-300)
            angle = 2 * np.pi * pole / period + offset
            ar, ma = (np.polyval(model.operator(i), np.exp(1j * angle)) for i in (0, 1))
            seasonal = 2 * np.sin(period * offset / 2) / offset
            ordinary = 2 * np.sin(angle / 2) / (1 if pole else offset)
            memory = seasonal ** (-2 * model.D) * ordinary ** (-2 * model.d)
            return memory * abs(ma / ar) ** 2 * np.cos(lag * angle)

        power = -2 * (model.D + (0 if pole else model.d))
        options = {"weight": "alg", "wvar": (power, 0), "limit": 200, "epsrel": 1e-11}
        total += integrate.quad(smooth, 0, np.pi / period, **options)[0]
    return total / np.pi


def series(n, gaps=(), seed=0):
    values = np.random.default_rng(seed).normal(size=n)
    values[list(gaps)] = np.nan
    return values


def conditional(covariance, values, rows):
    """Return the mean and covariance of some rows, given those that are not NaN."""
    seen = np.flatnonzero(~np.isnan(values))
    cross = covariance[np.ix_(seen, rows)]
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], cross)
    return values[seen] @ weights, covariance[np.ix_(rows, rows)] - cross.T @ weights


class UnitDraws:
    """A generator that gives path i a 1 as its i-th number, and otherwise zeros."""

    def __init__(self):
        self.used = 0

    def standard_normal(self, shape):
        self.used += shape[0]
        return np.eye(*shape, self.used - shape[0])


def assert_law(law, mean, covariance):
    size = np.abs(covariance).max()
    assert_allclose(law.mean, mean, atol=1e-8 * size**0.5)
    assert_allclose(law.std**2, covariance.diagonal(), rtol=1e-8)
    errors = law.sample(UnitDraws(), 400) - law.mean[:, None]
    assert_allclose(errors @ errors.T, covariance, atol=1e-8 * size)


@pytest.mark.parametrize("model", PROCESSES)
def test_autocovariances_integrate_the_spectrum(model):
    lags = [0, 1, 13, 38]
    found = model.autocovariances(39)
    expected = [by_quadrature(model, lag) for lag in lags]
    assert_allclose(found[lags], expected, atol=1e-9 * found[0])


def test_psi_weights_give_the_autocovariances():
    model = process(-0.3, -0.2, 4, [0.5], [0.4], [0.3])
    weights = model.psi_weights(4000)
    found = [weights[lag:] @ weights[: 4000 - lag] for lag in range(6)]
    assert_allclose(found, model.autocovariances(6), atol=1e-5)


def test_far_lags_follow_their_power_law():
    # The limit at whole cycles is the sum of one term for each pole.
    d, D, period, lag = 0.15, 0.2, 4, 100_000
    found = process(d, D, period).autocovariances(lag + 1)[-1]

    def tail(memory):
        return special.gamma(1 - 2 * memory) * np.sin(np.pi * memory) / np.pi

    others = (2 * np.sin(np.pi * np.arange(1, period) / period)) ** (-2 * d)
    expected = tail(d + D) * lag ** (2 * d) + tail(D) * others.sum()
    assert found == pytest.approx(
        expected * period ** (-2 * D) * lag ** (2 * D - 1), 1e-6
    )


@pytest.mark.parametrize("build", kernels.available())
@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 70])
def test_the_kernels_invert_a_toeplitz_matrix(build, n):
    kernel, gamma = kernels.load(build), MIXED.autocovariances(n)
    weights, reflections = kernel.durbin(gamma)
    weights /= np.sqrt(gamma[0] * np.prod(1 - reflections**2))
    rows = np.arange(0, n, 3)
    found = kernel.inverse_entries(weights, np.append(0, weights[:0:-1]), rows)
    inverse = np.linalg.inv(linalg.toeplitz(gamma))
    assert_allclose(found, inverse[np.ix_(rows, rows)], atol=1e-9)
    assert kernel.durbin(np.array([1.0, 2.0])) is None


@pytest.mark.parametrize("model", PROCESSES)
@pytest.mark.parametrize("gaps", [(), (0, 1, 20, 21, 22, 50, 79)])
def test_the_likelihood_is_the_dense_one(model, gaps):
    y, X = series(80, gaps), 5 + series(160, seed=1).reshape(80, 2)
    found = FractionalLikelihood(y, X, True, 1e-15).profile(model)
    seen = ~np.isnan(y)
    covariance = linalg.toeplitz(model.autocovariances(80))[np.ix_(seen, seen)]
    columns = np.column_stack([np.ones(80), X])[seen]
    weighted = np.linalg.solve(covariance, columns)
    inverse = np.linalg.inv(columns.T @ weighted)
    slopes = inverse @ weighted.T @ y[seen]
    errors = y[seen] - columns @ slopes
    variance = errors @ np.linalg.solve(covariance, errors) / seen.sum()
    loglik = stats.multivariate_normal.logpdf(errors, cov=variance * covariance)
    assert found.loglik == pytest.approx(loglik, abs=1e-8)
    assert_allclose(found.slopes, slopes, rtol=1e-7)
    assert_allclose(found.slope_covariance, variance * inverse, rtol=1e-6)


@pytest.mark.parametrize("model", [NOISE, MIXED])
@pytest.mark.parametrize("gaps", [(), (0, 9, *range(60, 135), 140, 148, 149)])
def test_one_step_predictions_are_the_dense_ones(model, gaps):
    y = series(150, gaps)
    covariance = linalg.toeplitz(model.autocovariances(150))
    laws = [conditional(covariance, y[:t], [t]) for t in range(150)]
    expected = [[mean.item(), variance.item()] for mean, variance in laws]
    assert_allclose(np.transpose(one_step_predictions(model, y)), expected, atol=1e-8)


@pytest.mark.parametrize("model", [NOISE, MIXED])
@pytest.mark.parametrize("steps", [1, 70])
@pytest.mark.parametrize("gaps", [(), (0, 5, 6, 30), (7, 38, 39), range(40)])
def test_forecasts_and_paths_have_the_dense_law(model, steps, gaps):
    y = series(40, gaps)
    covariance = linalg.toeplitz(model.autocovariances(40 + steps))
    mean, covariance = conditional(covariance, y, 40 + np.arange(steps))
    law = LongMemory.after(model, y, steps)
    assert_law(law, mean, covariance)
    # As behind a differencer and then a deseasonalizer.
    scale = 2 + np.sin(np.arange(steps))
    summed = np.tri(steps) * scale
    law = law.affine(scale, 1.0).integrate(np.array([1.0, -1.0]), np.array([5.0]))
    mean = 5 + np.cumsum(mean * scale + 1)
    assert_law(law, mean, summed @ covariance @ summed.T)


@pytest.mark.parametrize("gaps", [(39,), (33, 36, 38)])
def test_differences_are_undone_across_gaps_in_the_last_rows(gaps):
    operator = difference_operator((1, 4))
    y = np.append(np.zeros(4), series(40, gaps))
    differences = (y[4:] - y[:-4] - 0.5) / 2
    law = (
        LongMemory.after(MIXED, differences, 9).affine(2.0, 0.5).integrate(operator, y)
    )
    summed = linalg.toeplitz(np.arange(49) % 4 == 0, np.zeros(49))
    covariance = 4 * summed @ linalg.toeplitz(MIXED.autocovariances(49)) @ summed.T
    drift = 0.5 * summed.sum(axis=1)
    mean, covariance = conditional(covariance, y[4:] - drift[:40], 40 + np.arange(9))
    assert_law(law, mean + drift[40:], covariance)


@pytest.mark.parametrize("model", PROCESSES)
def test_stationary_paths_have_the_autocovariances(model):
    law = replace(LongMemory.after(model, np.zeros(0), 14), stationary=True)
    paths = law.sample(np.random.default_rng(0), 20_000)
    expected = linalg.toeplitz(model.autocovariances(14))
    # Four standard errors of a variance.
    assert_allclose(paths @ paths.T / 20_000, expected, atol=0.04 * expected[0, 0])


@pytest.mark.parametrize(("d", "D"), [(None, None), (0.3, None), (None, -0.2)])
def test_every_point_in_the_box_is_stationary(d, D):
    shape = Shape(d, D, 4, (3, 2, 1, 1))
    for seed in range(10):
        point = np.random.default_rng(seed).uniform(*shape.bounds().clip(-2, 2))
        model = shape.process(shape.values(point))
        assert (
            -1
            < min(model.D, model.d + model.D)
            <= max(model.D, model.d + model.D)
            < 0.5
        )
        assert np.abs(np.roots(model.operator(0))).max() < 1
        assert_allclose(shape.point(shape.values(point)), point, atol=1e-8)
    with pytest.raises(NotStationary):
        process(0.3, 0.3, 4).autocovariances(5)


def test_the_higher_of_two_hills_is_found():
    shape, gains = Shape(None, 0.0, 1, (1, 0, 0, 0)), []
    for seed in range(8):
        law = LongMemory.after(process(0.4, ar=[0.2]), np.zeros(0), 80)
        y = law.sample(np.random.default_rng(seed), 1)[:, 0]
        likelihood = FractionalLikelihood(y, np.zeros((80, 0)), True, 1e-15)
        best = estimation.maximise(likelihood, shape, 200)
        grid = product(np.linspace(-0.9, 0.45, 8), np.linspace(-0.97, 0.2, 8))
        assert all(
            best.loss <= likelihood.loss(shape.process(np.array(v))) for v in grid
        )
        gains.append(
            estimation.maximise(likelihood, shape, 200, np.zeros(2)).loss - best.loss
        )
    assert max(gains) > 1e-3  # one start would not have been enough


def test_the_expected_information_has_its_closed_form():
    shape = Shape(None, None, 12, (1, 0, 0, 0))
    found = Spectrum.even(shape, 10_000).information(np.array([0.1, 0.2, -0.5]))
    expected = [np.pi**2 / 6, np.pi**2 / 72, np.log(0.5) / 0.5]
    assert_allclose(found[0], expected, rtol=0.01)
    assert found[2, 2] == pytest.approx(1 / 0.75)
