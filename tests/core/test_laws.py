"""Laws of every kind against numerical integration and brute force."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from roster import seasonal_series
from scipy import integrate, special, stats
from sklearn.pipeline import make_pipeline

import sktseason as sk
from sktseason._core.boxcox import BoxCox
from sktseason._core.predictive.gaussian import GaussianLaw, Joint, Marginals
from sktseason._core.predictive.law import Paths, Tabled
from sktseason._core.predictive.mixture import Mixture
from sktseason._core.predictive.moments import has_no_mean, moments

LEVELS = [1e-300, 1e-15, 1e-6, 0.025, 0.3, 0.5, 0.77, 0.975, 1 - 1e-6, 1 - 1e-15]


def law(*parts):
    """Build one row from (weight, power, mean, std) tuples."""
    laws = [
        GaussianLaw(Marginals(*np.array([[mean], [std]], float)), BoxCox(power))
        for _, power, mean, std in parts
    ]
    return laws[0] if len(laws) == 1 else Mixture(laws, [part[0] for part in parts])


def integrated(power, mean, std, high=30.0):
    """Return the moments by adaptive quadrature; mass below the range sits at 0."""
    if power is None or std == 0:
        return (mean if power is None else special.inv_boxcox(mean, power)), std
    edge = max((-1 / power - mean) / std, -30) if power > 0 else -30

    def expect(function):
        def integrand(z):
            value = float(special.inv_boxcox(mean + std * z, power))
            return function(value) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        options = {"epsabs": 0, "epsrel": 1e-10, "limit": 200}
        inside = integrate.quad(integrand, edge, high, **options)[0]
        return inside + special.ndtr(edge) * function(0.0)

    first = expect(lambda y: y)
    return first, np.sqrt(expect(lambda y: (y - first) ** 2))


def bisected(parts, level):
    """Return the least x at which the mixture's distribution reaches `level`."""

    def reached(x):
        sign, tail = (-1 if level > 0.5 else 1), 0.0
        for weight, power, mean, std in parts:
            z = x if power is None else special.boxcox(x, power) if x > 0 else -np.inf
            score = (z - mean) / std if std else np.inf if z >= mean else -np.inf
            tail += weight * special.ndtr(sign * score)
        return tail <= 1 - level if level > 0.5 else tail >= level

    low, high = -700.0, 700.0
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (low, middle) if reached(np.sinh(middle)) else (middle, high)
    return np.inf if high == 700 else np.sinh(high)


@pytest.mark.parametrize("power", [0, 1e-9, 0.01, 0.1, 1 / 3, 0.5, 0.75, 1.5, 2, 5])
def test_moments_against_integration(power):
    for mean in (-1.5, 0.0, 6.0):
        for std in (1e-3, 0.6, 1.5, 4.0):
            if power * mean + 1 > -3 * power * std:
                found = np.ravel(law((1, power, mean, std)).moments())
                assert_allclose(found, integrated(power, mean, std), rtol=1e-7)


@pytest.mark.parametrize("power", [-1e-9, -0.01, -0.1, -0.3, -0.5, -1, -2])
def test_moments_far_from_the_pole(power):
    for mean in (-1.0, 0.0, 0.3):
        for sigmas in (15, 40, 1000):
            std = min((-1 / power - mean) / sigmas, 0.5)
            found = np.ravel(law((1, power, mean, std)).moments())
            assert_allclose(found, integrated(power, mean, std, 11), rtol=1e-8)


@pytest.mark.parametrize("power", [-0.02, -0.1, -0.3, -0.5, -1, -2])
def test_a_moment_near_the_pole_does_not_depend_on_where_the_tail_is_cut(power):
    boxcox, kinds = BoxCox(power), set()
    for sigmas in np.arange(4.1, 24, 0.45):
        mean, std = np.zeros(1), np.array([-1 / power / sigmas])
        level, spread = np.ravel(moments(boxcox, mean, std))
        kinds.add(none := bool(has_no_mean(boxcox, mean, std)[0]))
        if none:
            assert (level, spread) == (1, np.inf)
            continue
        for moment, found in enumerate((level, spread)):
            k = (moment + 1) / -power
            if np.isfinite(found):
                trough = min((sigmas + np.sqrt(sigmas**2 - 4 * k)) / 2, 30)
                wanted = integrated(power, 0, std[0], trough - 0.1)[moment]
                assert found == pytest.approx(wanted, rel=0.01)
    assert kinds == {True, False}


def test_limits_at_the_edge_of_the_range():
    assert law((1, 0.5, -1.9, 1)).quantile(0.1) == 0
    assert_array_equal(law((1, 0.5, -3, 0)).moments(), [[0], [0]])
    assert_array_equal(law((1, 2, -50, 1)).moments(), [[0], [0]])
    near = law((1, -1, 0.5, 0.2))
    assert near.quantile(0.999) == np.inf
    with pytest.warns(UserWarning, match="negative Box-Cox power, 1 of"):
        assert_allclose(near.moments(), [[2], [np.inf]])


@pytest.mark.parametrize("power", [None, -1, 0, 0.3, 0.5, 2])
def test_rows_with_no_spread_or_no_prediction(power):
    boxcox = BoxCox(power, shift=3.0, scale=1.0 if power is None else 10.0)
    values = np.tile([4.0, np.nan], 3000)
    mean, std = moments(boxcox, boxcox.forward(values), values * 0)
    assert_allclose(mean, values, rtol=1e-14)
    assert_array_equal(std, values * 0)


MIXTURES = {
    "two alike": [(0.6, None, 0, 1), (0.4, None, 0.5, 2)],
    "far apart": [(0.35, None, -1e3, 1), (0.25, None, 0, 9), (0.4, None, 1e3, 1e-3)],
    "identical": [(0.5, 0, 1, 0.2), (0.5, 0, 1, 0.2)],
    "mixed powers": [(0.5, None, 4, 1), (0.3, 0.5, 2, 0.5), (0.2, 0, 1.4, 0.25)],
    "mass at the edge": [(0.4, 0.5, -1, 1), (0.3, None, 0.5, 1), (0.3, 2, 0, 0.6)],
    "a negative power": [(0.6, -1, 0.5, 0.01), (0.4, 0, 0.7, 0.03)],
    "a minor point": [(0.2, None, 0.5, 0), (0.8, None, 0, 1)],
    "two points": [(0.35, None, 0, 0), (0.25, None, 1, 0), (0.4, None, 0.5, 1)],
    "only points": [(0.25, None, 1, 0), (0.35, 0, 1, 0), (0.4, 0.5, 2, 0)],
    "a large level": [(0.6, None, 1e9, 1), (0.4, None, 1e9 + 1, 2)],
    "tiny units": [(0.6, None, 0, 1e-9), (0.4, None, 1e-9, 2e-9)],
}


def assert_is_mixture(found, parts):
    weights = np.array([part[0] for part in parts])
    means, stds = np.array([integrated(*part[1:], high=11) for part in parts]).T
    mean = weights @ means
    std = np.sqrt(weights @ (stds**2 + (means - mean) ** 2))
    assert_allclose(np.ravel(found.moments()), [mean, std], rtol=1e-7)
    for level in LEVELS:
        wanted = bisected(parts, level)
        assert_allclose(
            found.quantile(level), wanted, 1e-13, 1e-9 * std, err_msg=str(level)
        )


@pytest.mark.parametrize("kind", MIXTURES)
def test_mixtures_against_brute_force(kind):
    assert_is_mixture(law(*MIXTURES[kind]), MIXTURES[kind])


@pytest.mark.parametrize("seed", range(8))
def test_random_mixtures(seed):
    rng, parts = np.random.default_rng(seed), []
    for weight in rng.dirichlet(np.ones(6)):
        power, centre = rng.choice([0, 0.25, 0.5, 1.5]), rng.uniform(4, 6)
        std = rng.uniform(0.5, 2) * centre ** (power - 1)
        parts.append((weight, power, special.boxcox(centre, power), std))
    assert_is_mixture(law(*parts), parts)


def test_no_component_is_left_out_at_any_lead():
    parts = [(0.95 * weight, *rest) for weight, *rest in MIXTURES["mixed powers"]]
    parts.append((0.05, None, 1e6, 1))
    assert_is_mixture(law(*parts), parts)


def test_a_rival_that_merely_disagrees_is_kept():
    parts = [(0.55, None, 0, 1), (0.45, None, 6, 1)]
    assert_is_mixture(law(*parts), parts)


def test_a_wild_majority_is_kept():
    parts = [(0.7, -1, 0.5, 0.3), (0.3, None, 2, 1)]
    found = law(*parts)
    with pytest.warns(UserWarning, match="negative Box-Cox power"):
        assert_allclose(found.moments(), [[2], [np.inf]])
    for level in LEVELS[1:]:
        assert_allclose(found.quantile(level), bisected(parts, level), rtol=1e-9)


def test_moments_through_any_increasing_map():
    found = law((1, None, 0.3, 0.4)).map(np.exp).moments()
    assert_allclose(np.ravel(found), integrated(0, 0.3, 0.4), rtol=1e-8)


def test_a_negative_power_before_another_power():
    y = seasonal_series() / 100
    model = sk.SARIMAEstimator((0, 1, 0), lmbda=0.5)
    pipe = make_pipeline(sk.BoxCoxTransformer(-1), model).fit(y)
    with pytest.warns(UserWarning, match="negative Box-Cox power"):
        found = sk.forecast(pipe, 100)
    assert (found.mean[-1], found.std[-1]) == (found.median[-1], np.inf)


def test_a_search_forecasts_the_law_of_its_own_paths():
    search = sk.AutoSARIMA(12).fit(seasonal_series(40))
    found, paths = search.forecast(14), search.simulate(14, 40_000, random_state=0)
    assert_allclose((paths.mean(axis=1) - found.mean) / found.std, 0, atol=0.02)
    assert_allclose(paths.std(axis=1), found.std, rtol=0.03)
    for level in (0.05, 0.5, 0.9):
        below = (paths < found.quantile(level)[:, None]).mean(axis=1)
        assert_allclose(below, level, atol=0.01)


RATES = np.array([0.3, 2.0, 7.0])


class Walk(Paths):
    def __len__(self):
        return 3

    def sample(self, rng, n_paths):
        return rng.exponential(size=(3, n_paths)).cumsum(axis=0)


def counts():
    return Tabled.of_counts(stats.poisson.pmf(np.arange(60), RATES[:, None]))


def gaussian(power=None):
    return GaussianLaw(Joint.independent(0.5, 0.4, 3), BoxCox(power))


KINDS = {
    "gaussian": gaussian,
    "lognormal": lambda: gaussian(0),
    "staged": lambda: gaussian(0.5).map(np.sqrt).affine(RATES, -1.0),
    "censored": lambda: gaussian().floored(0.4),
    "counts": counts,
    "paths": Walk,
    "mixture": lambda: Mixture(
        [gaussian(0).affine(2.0, 1.0), counts(), Walk(), gaussian().floored(0.4)],
        [0.4, 0.3, 0.2, 0.1],
    ),
}
# Each acts on a law, and does the same to its paths.
STEPS = {
    "itself": (lambda law: law, lambda x: x),
    "map": (lambda law: law.map(np.arcsinh), np.arcsinh),
    "affine": (lambda law: law.affine(RATES, 2.0), lambda x: x * RATES[:, None] + 2),
    "floor": (lambda law: law.floored(1.0), lambda x: np.maximum(x, 1)),
    "integrate": (
        lambda law: law.integrate(np.array([1.0, -1.0]), np.array([9.0, 5.0])),
        lambda x: 5 + x.cumsum(axis=0),
    ),
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_step_on_every_kind_agrees_with_its_paths(kind, step):
    on_law, on_paths = STEPS[step]
    found, rng = on_law(KINDS[kind]()), np.random.default_rng(1)
    paths = on_paths(KINDS[kind]().sample(rng, 100_000))
    mean, std = found.moments()
    assert_allclose(mean, paths.mean(axis=1), atol=0.03 * std.max())
    assert_allclose(std, paths.std(axis=1), rtol=0.04, atol=1e-3)
    assert_allclose(found.sample(rng, 50_000).mean(axis=1), mean, atol=0.04 * std.max())
    for level in 0.1, 0.5, 0.95:
        limit = found.quantile(level)
        at_most = (paths <= limit[:, None] + 1e-9).mean(axis=1)
        assert ((paths < limit[:, None] - 1e-9).mean(axis=1) < level + 0.015).all()
        assert (at_most > level - 0.015).all()
        assert_allclose(found.cdf(limit), at_most, atol=0.015)


def test_counts_are_exact_and_stay_whole_in_a_mixture():
    found = counts()
    assert_allclose(found.moments(), [RATES, np.sqrt(RATES)])
    assert_allclose(found.cdf(np.full(3, 2.5)), stats.poisson.cdf(2, RATES))
    assert_allclose(
        found.map(np.sqrt).cdf(np.full(3, 2.0)), stats.poisson.cdf(4, RATES)
    )
    mixed = Mixture([found, found.affine(1.0, 10.0)], [0.5, 0.5])
    assert_array_equal(mixed.quantile(0.75), 10 + stats.poisson.median(RATES))
    taken = mixed.take(np.array([2, -1, 0])).moments()[0]
    assert_allclose(taken, [12, np.nan, 5.3])


def test_the_sum_of_a_law_that_is_not_gaussian_keeps_its_exact_mean():
    summed = gaussian(0).integrate(np.array([1.0, -1.0]), np.array([5.0]))
    assert_allclose(summed.moments()[0], 5 + np.exp(0.58) * np.arange(1, 4))
    with pytest.raises(ValueError, match="gaps"):
        gaussian(0).integrate(np.array([1.0, -1.0]), np.array([np.nan]))


@pytest.mark.parametrize(
    "model",
    [
        sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0),
        sk.PeriodicAR(2, 12),
        sk.DeseasonalizedARMA((1, 0), 12),
    ],
)
def test_laws_from_past_origins_are_those_of_the_rows_before_them(model):
    y = seasonal_series(300)
    origins, leads = np.array([270, 275]), np.array([0, 3, 14])
    early = model.fit(y[:270]).forecast(15)
    later = model.update(y[270:275]).forecast(15)
    found = model.update(y[275:])._member.from_origins(origins, leads)
    for level in 0.5, 0.9:
        wanted = np.column_stack(
            [each.quantile(level)[leads] for each in (early, later)]
        )
        assert_allclose(found.quantile(level), wanted.ravel(), rtol=2e-3)
