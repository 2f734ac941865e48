"""A pipeline's `smooth` and `decompose` are those of the one model that equals it."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import SplineTransformer, StandardScaler

import sktseason as sk

pytestmark = pytest.mark.filterwarnings("ignore:The series has a gap")
FIXED = {"ma1": -0.4, "sma1": -0.6}


def chained(*steps):
    return sk.SeasonalPipeline([(f"step{i}", step) for i, step in enumerate(steps)])


def passengers(gaps=(0, 5, 70, 71, 100)):
    y = reference.series("airline").astype(float)
    y.iloc[list(gaps)] = np.nan
    return y


def sarima(d, D, **options):
    return sk.SARIMAEstimator((0, d, 1), (0, D, 1, 12), **options)


def test_steps_that_treat_all_rows_alike_are_undone():
    y, model = passengers(), sarima(1, 1, fixed=FIXED)
    pipeline = chained(sk.BoxCoxTransformer(0), StandardScaler(), model).fit(y)
    single = sarima(1, 1, lmbda=0, fixed=FIXED).fit(y)
    assert_allclose(pipeline.smooth().to_frame(), single.smooth().to_frame(), rtol=1e-9)
    assert_array_equal(pipeline.smooth().mean[y.notna()], y.dropna())
    assert_allclose(pipeline.decompose(5), single.decompose(5), atol=1e-4)
    assert_allclose(pipeline.decompose(transformed=True), model.decompose(), atol=1e-9)


@pytest.mark.parametrize("own", [0, 1])
@pytest.mark.parametrize("lmbda", [None, 1])
def test_a_step_of_differences_becomes_the_models_own(own, lmbda):
    y, steps = (
        passengers(),
        [sk.BoxCoxTransformer(0), sk.SeasonalDifferencer(12, 1 - own, 1)],
    )
    model = sarima(own, 0, constant=True, lmbda=lmbda, fixed=FIXED)
    pipeline = chained(*steps, StandardScaler(), model).fit(y)
    scaler, (mean, *_) = (
        pipeline[2],
        (v for k, v in model.params_.items() if "ma" not in k),
    )
    mean = (mean + (lmbda or 0) * (not own)) * scaler.scale_[0] + scaler.mean_[0] * (
        not own
    )
    single = sarima(1, 1, lmbda=0, constant=True).fit(y)
    (name,) = (k for k in single.params_ if "ma" not in k)
    held = {name: mean, "sigma2": model.params_["sigma2"] * scaler.var_[0]}
    single.set_params(fixed=FIXED | held).fit(y)
    assert_allclose(pipeline.smooth().to_frame(), single.smooth().to_frame(), rtol=1e-8)
    assert_allclose(pipeline.decompose(), single.decompose(), atol=1e-4)


def test_a_mixture_behind_differences_is_of_its_sarima_models():
    y = passengers(())
    found = chained(
        sk.BoxCoxTransformer(0), sk.SeasonalDifferencer(12, 1, 1), sk.AutoSARIMA()
    )
    usual = sarima(1, 1, lmbda=0).fit(y).decompose(3)
    assert_allclose(found.fit(y).decompose(3)["adjusted"], usual["adjusted"], rtol=0.04)


def test_other_models_behind_differences_are_refused_with_a_remedy():
    pipeline = chained(sk.SeasonalDifferencer(12, 1, 0), sk.PeriodicAR()).fit(
        passengers()
    )
    for verb in pipeline.smooth, pipeline.decompose:
        with pytest.raises(TypeError, match="own d and D"):
            verb()


def test_a_deseasonalizers_means_are_the_season():
    y = np.log(passengers())
    step = sk.FourierDeseasonalizer(12, 6, 2)
    pipeline = chained(step, sk.SARIMAEstimator((0, 1, 1))).fit(y)
    found, means = pipeline.decompose(12), step.seasonal_mean_
    assert_allclose(found["seasonal"], np.tile(means - means.mean(), 13), atol=1e-12)
    assert_allclose(found.iloc[:144, :4].sum(axis=1), pipeline.smooth().mean)
    assert found["irregular"].std() < 0.05


def test_splines_are_measured_from_their_average_as_in_components():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (120, 1))
    y = 50 + 9 * X[:, 0] ** 2 + rng.normal(size=120)
    pipeline = chained(SplineTransformer(include_bias=False), sk.SARIMAEstimator()).fit(
        X, y
    )
    found = pipeline.decompose()
    assert_allclose(found["effects"], pipeline.components()["regressors"], atol=1e-9)
    assert_allclose(found["trend"].mean(), y.mean(), atol=0.2)
