"""Oversized and endless calls. `test_limits` runs this file in a child process."""

import json
import os
import resource
import signal
import sys
import threading
import time
import tracemalloc

import numpy as np
from roster import ALL, FORECASTERS, MODELS, make, seasonal_series

import sktseason as sk
from sktseason.terms import Fourier, Trend

Y = seasonal_series()
SECONDS = [("2000-01-01 00:00:00", 1), ("2000-01-01 00:00:01", 2), ("2100-01-01", 3)]


def oversized():
    """Yield a label, a function, and the arguments that it must refuse."""
    start = np.datetime64("2000-01-01T00:00:00")
    dated = list(zip(map(str, start + np.arange(len(Y))), Y, strict=True))
    for name in ALL:
        fit, fitted = make(name).fit, make(name).fit(dated)
        yield f"{name} rows", fit, range(10**10)
        yield f"{name} view", fit, np.broadcast_to(1.0, 10**10)
        yield f"{name} cells", fit, np.broadcast_to(1, (10**6, 10**6))
        yield f"{name} grid", fit, SECONDS
        if name != "boxcox":
            yield f"{name} period", make(name, 10**9).fit, Y
        if name != "stock":
            yield f"{name} far update", fitted.update, SECONDS[2:]
        if name in FORECASTERS:
            yield f"{name} far rows", fitted.predict, SECONDS[2:]
            yield f"{name} steps", sk.forecast, fitted, 10**12
            yield f"{name} paths", sk.simulate, fitted, 1, 10**12
            yield f"{name} steps by paths", sk.simulate, fitted, 10**6, 10**6
        if name in MODELS:
            yield f"{name} predict", fitted.predict, 1e12
        if name in MODELS and name != "fractional":  # whose time is quadratic in steps
            many = np.linspace(0.01, 0.99, 10**4)
            yield f"{name} quantiles", fitted.forecast(10**5).quantile, many
    for model in oversized_models():
        yield " ".join(repr(model).split()), model.fit, Y


def oversized_models():
    huge = 10**9
    for order in ((huge, 0, 0), (0, huge, 0), (0, 0, [huge]), (range(1, huge), 0, 0)):
        yield sk.SARIMAEstimator(order)
        yield sk.SARIMAEstimator(seasonal_order=(*order, 12))
    yield sk.SARIMAEstimator(seasonal_order=(1000, 0, 0, 1000))
    yield sk.SeasonalDifferencer(12, d=huge)
    yield sk.SeasonalDifferencer(10_000, D=10_000)
    yield sk.DeseasonalizedARMA((huge, 0), 12)
    yield sk.DeseasonalizedARMA("auto", 12, max_order=(huge, huge))
    yield sk.PeriodicAR(huge, 12)
    yield sk.PeriodicAR("bic", 12, max_order=huge)
    yield sk.PeriodicAR(1, 12, noise_order=(huge, 0))
    yield sk.PeriodicARMA((0, huge), 12)
    yield sk.PeriodicAR(1, 12, memory=huge)
    yield sk.FractionalARMA((huge, 0))
    for term in Fourier(12, huge), Trend(huge):
        yield sk.SARIMAEstimator(terms=[term])
    yield sk.AutoSARIMA(list(range(2, 20)))
    yield sk.AutoSARIMA(12, p=range(huge))
    yield sk.AutoSARIMA(12, p=huge)
    yield sk.AutoSARIMA(12, p=range(100), q=range(100), P=range(100), max_order=None)


def refusals():
    """Return each call's error, and the most memory that it took."""
    found = {}
    for label, call, *arguments in oversized():
        tracemalloc.start()
        try:
            call(*arguments)
            outcome = "accepted"
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        found[label] = outcome, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return found


def endless():
    """Return fits that would each run for minutes."""
    long = np.random.default_rng(0).normal(size=100_000).cumsum() % 7 + 1
    gappy = np.where(np.arange(len(long)) % 7 == 3, np.nan, long)
    ranges = {"p": range(9), "q": range(9), "max_order": None}
    return [
        ("fit", sk.SARIMAEstimator((9, 0, 9), (2, 0, 2, 365)), long),
        ("fit with gaps", sk.SARIMAEstimator((3, 0, 3), (1, 0, 1, 365)), gappy),
        ("periodic fit", sk.PeriodicARMA((3, 3), 24), long[:20_000]),
        ("search", sk.AutoSARIMA(168, **ranges), long),
        ("search in threads", sk.AutoSARIMA(168, **ranges, n_jobs=2), long),
    ]


def press_ctrl_c():
    """Signal this process once the fit is well under way, however busy the machine."""
    later = time.process_time() + 0.3
    while time.process_time() < later:
        time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGINT)


def interrupts():
    """Return, for each fit, whether Ctrl-C stopped it and left the model unfitted."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    found = {}
    for label, model, y in endless():
        threading.Thread(target=press_ctrl_c, daemon=True).start()
        try:
            model.fit(y)
            return {label: "finished"}
        except KeyboardInterrupt:
            found[label] = "fitted" if model.__sklearn_is_fitted__() else "stopped"
    return found


def cap(seconds, megabytes):
    """Allow this much beyond what the imports took."""
    seconds += int(time.process_time())
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    if sys.platform == "linux":
        with open("/proc/self/statm") as sizes:
            size = int(sizes.read().split()[0]) * resource.getpagesize()
        size += megabytes * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


if __name__ == "__main__":
    cap(15, 1500)
    print(json.dumps({"refusals": refusals(), "interrupts": interrupts()}), flush=True)
