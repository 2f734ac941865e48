"""The summary, as text and as HTML."""

import re
from xml.etree import ElementTree

import dense
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from sktseason import (
    BoxCoxTransformer,
    DeseasonalizedARMA,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SeasonalDifferencer,
    SeasonalPipeline,
    diagnose,
)
from sktseason.datasets import load_airline, load_sea_temperature
from sktseason.stats import variance_level

AIRLINE = (0, 1, 1), (0, 1, 1, 12)


def flowing(summary):
    return " ".join(summary.split())


def test_airline():
    summary = SARIMAEstimator(*AIRLINE, lmbda=0).fit(load_airline()).summary()
    assert summary.startswith("SARIMA(0,1,1)(0,1,1)12")
    assert summary.splitlines()[2:4] == [
        "z[t] = ln y[t]",
        "(1 - B)(1 - B^12) z[t] = (1 - 0.4018 B)(1 - 0.5569 B^12) e[t]",
    ]
    for text in ("ma1 -0.4018 0.0896", "-490.60 989.20 989.51 1000.70 1086.57"):
        assert text in flowing(summary)
    assert repr(summary) == str(summary)
    assert "little data" not in summary


def test_alert_passes_its_whiteness_checks():
    text = flowing(
        SARIMAEstimator(*AIRLINE).fit(reference.series("alert_co2")).summary()
    )
    assert re.search(r"Ljung-Box \(lag 24\) 25\.[56]\d on 22 df 0\.27\d passed", text)
    assert "autocorrelated" not in text and "PeriodicAR" not in text


def test_saugeen_is_sent_to_a_periodic_model():
    y = reference.series("saugeen_monthly")
    summary = SARIMAEstimator((1, 0, 1), AIRLINE[1], lmbda=0).fit(y).summary()
    assert re.search(r"Periodic correlation .* failed", summary)
    assert all(
        word in summary for word in ("PeriodicAR", "DeseasonalizedARMA", "lmbda")
    )
    assert len(summary.splitlines()) <= 40  # although it fails seven checks
    periodic = PeriodicAR(order="bic", lmbda=0).fit(y).summary()
    assert re.search(r"Periodic correlation .* passed", periodic)
    assert "try a periodic model" not in periodic


def test_the_printed_equation_gives_back_the_residuals():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1))
    z = dense.draw(rng, 200, [1, -0.6], [1, 0.3], dense.differences(4))
    y = (20 + np.arange(200) / 8 + z + X[:, 0]) ** 2
    model = SARIMAEstimator((1, 0, 1), (1, 1, 0, 4), True, lmbda=0.5, shift=2).fit(X, y)
    text = model.summary().replace(" + ", " +").replace(" - ", " -")
    pattern = (
        r"z\[t\] = \(\(y\[t\] \+2.0000\)\^0.5 -1\) / 0.5 (\S+) x0\[t\]\n"
        r"\(1 (\S+) B\)\(1 (\S+) B\^4\) \(\(1 -B\^4\) z\[t\] (\S+)\) = \(1 (\S+) B\) e\[t\]\n"
        r"The drift is (\S+) .*intercept on the right, (\S+)\.\n"
    )
    slope, ar, sar, less, ma, drift, right = map(
        float, re.search(pattern, text).groups()
    )
    z = ((y + 2) ** 0.5 - 1) / 0.5 + slope * X[:, 0]
    left = np.convolve(z[4:] - z[:-4] + less, dense.polynomial({1: ar}, {4: sar}))
    e = model.residuals_[4:]
    assert_allclose(left[30:196], e[30:] + ma * e[29:-1], atol=2e-3)
    assert_allclose([drift, right], [-less, drift * (1 + ar) * (1 + sar)], atol=2e-4)


def test_each_constant_is_named():
    X, y = np.random.default_rng(0).normal(size=(2, 30))
    assert "The mean is" in SARIMAEstimator().fit(y).summary()
    summary = SARIMAEstimator().fit(X[:, None], y).summary()
    assert "The intercept is" in summary and "little data" in summary


def test_names_are_escaped():
    pd = pytest.importorskip("pandas")
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    X, y = pd.DataFrame({"<b>&x": x}), pd.Series(y, name="<i>sales")
    summary = SARIMAEstimator().fit(X, y).summary()
    page = ElementTree.fromstring(summary._repr_html_())
    assert not [node for node in page.iter() if node.tag in ("b", "i")]
    assert "<i>sales" in page.find("h4").text and "<b>&x[t]" in page.find("pre").text
    cells = [node.text for node in page.iter("td")]
    assert "<b>&x" in cells and all(cell in summary for cell in cells)


@pytest.mark.parametrize(
    "model",
    [
        SARIMAEstimator((5, 1, 1), (4, 1, 1, 12), True, lmbda="mle"),
        SARIMAEstimator((9, 0, 0)),
        DeseasonalizedARMA((1, 1), 12),
        PeriodicAR(6, 12),
        PeriodicARMA((1, 1), 12),
    ],
    ids=repr,
)
def test_lines_fit_the_page_and_break_between_terms(model):
    summary = model.fit(np.asarray(load_sea_temperature())[:360]).summary()
    assert max(map(len, summary.splitlines())) <= 88
    assert not re.search(r"[-+=(]\n|\n  B", summary.split("\n\n")[1])
    assert f"{model.criterion():.2f}" in summary


def test_a_pipeline_shows_its_steps_and_criteria_in_original_units():
    model = SARIMAEstimator((0, 0, 1), (0, 0, 1, 12), False)
    steps = {
        "log": BoxCoxTransformer(0),
        "diff": SeasonalDifferencer(12, 1),
        "m": model,
    }
    text = flowing(SeasonalPipeline(list(steps.items())).fit(load_airline()).summary())
    assert "after BoxCoxTransformer(lmbda=0), SeasonalDifferencer" in text
    assert "-490.60 989.20 989.51 1000.70 1086.57" in text


def test_a_steps_period_reaches_the_checks_and_the_count_of_cycles():
    steps = [("diff", SeasonalDifferencer(12)), ("model", SARIMAEstimator())]
    pipe = SeasonalPipeline(steps).fit(np.asarray(load_airline())[:83])
    assert diagnose(pipe).periodic_correlation.df == 12
    assert "83 observed rows" in pipe.summary() and "little data" in pipe.summary()
    assert "little data" not in pipe.update([278]).summary()


def test_variance_with_level_keeps_its_rate_for_a_periodic_model():
    rng, means = np.random.default_rng(0), np.tile([0, 30, 10, -20], 60)
    draws = [means + dense.draw(rng, 240, [1, -0.6], [1]) for _ in range(150)]
    fits = [PeriodicAR(1, 4).fit(y) for y in draws]
    failed = [not variance_level(fit, level=0.8).passed for fit in fits]
    assert abs(np.mean(failed) - 0.2) < 0.1  # three standard errors
