"""How time grows with rows, period and threads, and how hard the inner loop works."""

import joblib
from common import duration, np, series, table, timed
from sklearn.model_selection import GridSearchCV

from sktseason import (
    AutoSARIMA,
    FullSample,
    PanelForecaster,
    SARIMAEstimator,
    SARIMAProcess,
    aic_scorer,
)
from sktseason._core.arma.likelihood import Likelihood

# Two 256-bit multiply-adds a cycle: the most that AVX2 code can get from one core.
FLOPS_A_CYCLE = 16


def simulated(n, period):
    process = SARIMAProcess([0.6], [0.3], seasonal_ma=[-0.7], period=period, D=1)
    return process.simulate(n, random_state=0)[:, 0]


def fit_time(y, period):
    return timed(lambda: SARIMAEstimator((1, 0, 1), (0, 1, 1, period)).fit(y))[0]


def rows():
    sizes = [10**power for power in range(2, 7)]
    times = np.array([fit_time(simulated(n, 12), 12) for n in sizes])
    growth = ["", *(f"{ratio:.1f}" for ratio in times[1:] / times[:-1])]
    found = zip((f"{n:,}" for n in sizes), map(duration, times), growth, strict=True)
    table("(1,0,1)(0,1,1)12 by rows", ("Rows", "Time", "Times the row above"), found)


def periods():
    found = (
        (s, duration(fit_time(simulated(10_000, s), s)))
        for s in (4, 12, 52, 168, 365, 1000)
    )
    table("(1,0,1)(0,1,1)s on 10,000 rows", ("Period", "Time"), found)


def arithmetic():
    """An MA root near 1 keeps the gain moving, so every row runs the inner loop."""
    clock = clock_rate()

    def row(period):
        n, points = 20_000, np.full((40, 1), -0.99999)
        likelihood = Likelihood(
            simulated(n, period), np.empty((n, 0)), (), False, 1e-15
        )
        seconds = timed(lambda: likelihood.evaluate(((3, period),), points))[0]
        # Three multiply-adds for each lag, row and point; `evaluate` adds a last pass.
        rate = 6 * period * n * (len(points) + 4) / seconds
        return period, f"{rate / 1e9:.1f}", f"{rate / (clock * FLOPS_A_CYCLE):.0%}"

    title = f"The inner loop, against {FLOPS_A_CYCLE} flops a cycle at {clock / 1e9:.2f} GHz"
    table(title, ("Period", "Gflop/s", "Share of the peak"), map(row, (12, 52, 365)))


def clock_rate():
    """Measure the clock with a chain of integer additions, which take a cycle each."""
    import subprocess
    import tempfile

    source = """#include <stdio.h>
#include <time.h>
#define ADD __asm__ volatile("add %0, %0" : "+r"(x));
int main(void) {
    unsigned long x = 1;
    clock_t start = clock();
    for (long i = 0; i < 250000000; i++) { ADD ADD ADD ADD ADD ADD ADD ADD }
    printf("%g", 2e9 * CLOCKS_PER_SEC / (clock() - start));
}"""
    with tempfile.TemporaryDirectory() as folder:
        build = ["cc", "-O2", "-x", "c", "-", "-o", f"{folder}/clock"]
        subprocess.run(build, input=source.encode(), check=True)
        return float(subprocess.check_output([f"{folder}/clock"]))


def threads():
    weekly, daily = np.log(series("weekly")), np.log(series("daily"))
    grid = {"order": [(p, 0, q) for p in range(4) for q in range(3)]}

    def grid_search(n_jobs):
        model = SARIMAEstimator(seasonal_order=(0, 1, 1, 365))
        options = {"scoring": aic_scorer, "cv": FullSample(), "refit": False}
        GridSearchCV(model, grid, n_jobs=n_jobs, **options).fit(daily)

    def automatic(y, period):
        return lambda n_jobs: AutoSARIMA(period, families="sarima", n_jobs=n_jobs).fit(
            y
        )

    def panel(y, model, count):
        table = y[:, None] + np.random.default_rng(0).normal(0, 0.1, (len(y), count))
        return lambda n_jobs: PanelForecaster(model, n_jobs=n_jobs).fit(table)

    searches = {
        "GridSearchCV, 12 daily models": grid_search,
        "AutoSARIMA, daily": automatic(daily, 365),
        "AutoSARIMA, weekly": automatic(weekly, 52),
        "AutoSARIMA, airline": automatic(series("airline"), 12),
        "Panel, 40 daily series": panel(
            daily, SARIMAEstimator((1, 0, 1), (0, 1, 1, 365)), 40
        ),
        "Panel, AutoSARIMA on 8 weekly series": panel(weekly, AutoSARIMA(52), 8),
    }

    def row(label):
        with joblib.parallel_config(backend="threading"):
            one, two = (timed(lambda n=n: searches[label](n), 2)[0] for n in (1, 2))
        return label, duration(one), duration(two), f"{one / two:.2f}"

    table("Threads", ("Job", "One", "Two", "Ratio"), map(row, searches))
