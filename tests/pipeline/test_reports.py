"""A pipeline's summary, names and components are fit to hand on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    SplineTransformer,
    StandardScaler,
)

import sktseason as sk
from sktseason.datasets import load_airline, load_river
from sktseason.terms import Trend

pd = pytest.importorskip("pandas")

AIR = load_airline()
NOISE = np.random.default_rng(3).normal(size=(3, 144))
X = pd.DataFrame({"price": 10 + NOISE[0], "heat": 20 + 4 * NOISE[1]}, AIR.index)
Y = 100 - 5 * X["price"] + (X["heat"] - 20) ** 2 / 4 + NOISE[2]


def own(*steps):
    return sk.SeasonalPipeline([(f"s{i}", step) for i, step in enumerate(steps)])


def ar(**options):
    return sk.SARIMAEstimator((1, 0, 0), **options)


def slopes(model):
    return list(model.params_)[-len(model.coef_) :]


@pytest.mark.parametrize("build", [own, make_pipeline])
def test_regressors_keep_their_names(build):
    swapped = make_column_transformer(
        (StandardScaler(), ["heat"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    for steps, names in (
        ([StandardScaler()], ["price", "heat"]),
        (
            [FunctionTransformer(np.log), "passthrough", StandardScaler()],
            ["price", "heat"],
        ),
        ([make_pipeline(swapped, StandardScaler())], ["heat", "price"]),
        ([StandardScaler(), PCA()], ["pca0", "pca1"]),
        # Nothing says what this step did with the columns.
        ([StandardScaler(), FunctionTransformer(lambda x: x[:, ::-1])], ["x0", "x1"]),
    ):
        model = build(*steps, ar()).fit(X, Y)[-1]
        assert slopes(model) == names
        assert f"{names[0]}[t]" in model.summary()
    assert slopes(build(StandardScaler(), ar()).fit(X.to_numpy(), Y)[-1]) == [
        "x0",
        "x1",
    ]
    search = GridSearchCV(ar(), {}, scoring=sk.aic_scorer, cv=sk.FullSample())
    pipe = build(StandardScaler(), search).fit(X, Y)
    assert slopes(pipe[-1].best_estimator_) == ["price", "heat"]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_names_survive_a_column_of_dates(library):
    module = pytest.importorskip(library)
    columns = {"when": X.index.to_numpy(), **{name: X[name].to_numpy() for name in X}}
    table = (module.table if library == "pyarrow" else module.DataFrame)(columns)
    pipe = own(StandardScaler(), ar()).fit(table[:120], Y.to_numpy()[:120])
    assert slopes(pipe[-1]) == ["price", "heat"]
    expected = ar().fit(X[:120], Y[:120]).predict(X[123:])
    assert_allclose(pipe.predict(table[123:]), expected, rtol=1e-6)


def test_an_encoded_name_stays_plain_text():
    kinds = pd.DataFrame({"kind": np.where(NOISE[0] > 0, "a", "b<i>")}, X.index)
    summary = own(OneHotEncoder(drop="first"), ar()).fit(kinds, Y).summary()
    assert "kind_b<i>" in summary and "<i>" not in summary._repr_html_()


def test_the_summary_is_of_what_forecasts():
    options = {"p": [0, 1], "q": [0, 1], "P": 0, "D": 1, "families": "sarima"}
    pipe = own(sk.BoxCoxTransformer(0), sk.AutoSARIMA(lmbda=1, **options)).fit(AIR)
    summary = pipe.summary()
    assert "mixture" in summary and "after BoxCoxTransformer(lmbda=0)" in summary
    assert pipe[-1].summary() in summary
    assert pipe[-1].summary()._repr_html_() in summary._repr_html_()
    pipe.set_params(s1__combine=False).fit(AIR)
    assert "mixture" not in pipe.summary()
    assert f"{pipe.criterion():.2f}" in pipe.summary()


@pytest.mark.parametrize("power", [None, 0])
def test_splines_are_measured_from_their_average(power):
    step = make_column_transformer(
        (SplineTransformer(include_bias=False), ["heat"]), remainder="passthrough"
    )
    pipe = own(step, ar(lmbda=power)).fit(X[:140], Y[:140])
    parts = pipe.components(4, X)
    assert_allclose(parts.sum(axis=1), [*Y[:140], *pipe.predict(X[140:])])
    assert Y.min() < parts["rest"].min() < parts["rest"].max() < Y.max()
    effect = pipe[0].transform(X) @ pipe[-1].coef_
    found = pipe.components(4, X, transformed=True)["regressors"]
    assert_allclose(found, effect - effect[:140].mean(), atol=1e-9)


def test_the_picture_of_components_is_in_the_units_of_the_table():
    pytest.importorskip("matplotlib").use("Agg")
    plt = pytest.importorskip("matplotlib.pyplot")
    steps = [sk.BoxCoxTransformer(0), ar(terms=Trend())]
    parts = own(*steps).fit(AIR).components(6)
    axes = sk.plot.plot_components(make_pipeline(*steps).fit(AIR), 6)
    assert axes[0].get_title("left") == "passengers"
    for ax, values in zip(axes, [parts.sum(axis=1), *parts.to_numpy().T], strict=True):
        assert_allclose(ax.lines[-1].get_ydata(), values)
    # Effects on differences have no such units, and the title says so.
    y = np.cumsum(NOISE[0] + 30 * (np.arange(144) == 70))
    auto = sk.AutoSARIMA(period=1, lmbda=1, shift=1, families="sarima")
    axes = sk.plot.plot_components(own(sk.SeasonalDifferencer(d=1, D=0), auto).fit(y))
    assert "after the pipeline's steps" in axes[0].get_title("left")
    assert_allclose(axes[0].lines[-1].get_ydata()[1:], np.diff(y))
    plt.close("all")


@pytest.mark.parametrize(("power", "ways"), [(0, 0), (1, 1)])
def test_the_advice_on_the_power_points_one_way(power, ways):
    model = sk.SARIMAEstimator((1, 0, 1), (0, 1, 1, 12), lmbda=power).fit(load_river())
    result = sk.diagnose(model)
    for text in model.summary(), repr(result), " ".join(result.to_frame()["advice"]):
        text = " ".join(text.split())
        assert ("try a lower" in text) + ("try a higher Box" in text) == ways
        assert ("no Box-Cox power mends both" in text) != ("lmbda" in text)


def test_a_summary_does_not_call_intervals_both_narrow_and_wide():
    y = np.random.default_rng(0).choice([-1.0, 1.0], 40)
    summary = " ".join(sk.SARIMAEstimator((0, 0, 0)).fit(y).summary().split())
    assert "too narrow" in summary and "light tails" in summary
    assert "too wide" not in summary
