"""Identification and diagnostics, on plain series, residuals and fitted models."""

from ._checks.diagnosis import Diagnosis, diagnose
from ._checks.likelihood_ratio import likelihood_ratio_test
from ._checks.normality import kurtosis, shapiro_wilk, skewness
from ._checks.outliers import Outliers, outliers
from ._checks.periodic import periodic_correlation, periodic_portmanteau
from ._checks.variance import variance_level, variance_trend
from ._checks.whiteness import li_mcleod, ljung_box, residual_acf
from ._correlogram import Correlogram
from ._identification.correlations import acf, iacf, ipacf, pacf
from ._identification.cross import ccf
from ._identification.differences import DifferencingOrders, differencing_orders
from ._identification.kendall import SeasonalKendall, seasonal_kendall
from ._identification.periodic import (
    PeriodicCorrelogram,
    periodic_acf,
    periodic_pacf,
    seasonal_mean,
    seasonal_std,
)
from ._identification.periodogram import CumulativePeriodogram, cumulative_periodogram
from ._identification.profile import BoxCoxProfile, boxcox_profile
from ._identification.stability import canova_hansen, kpss
from ._interventions import find_interventions
from ._process import SARIMAProcess
from ._result import CheckResult

__all__ = [
    "BoxCoxProfile",
    "CheckResult",
    "Correlogram",
    "CumulativePeriodogram",
    "Diagnosis",
    "DifferencingOrders",
    "Outliers",
    "PeriodicCorrelogram",
    "SARIMAProcess",
    "SeasonalKendall",
    "acf",
    "boxcox_profile",
    "canova_hansen",
    "ccf",
    "cumulative_periodogram",
    "diagnose",
    "differencing_orders",
    "find_interventions",
    "iacf",
    "ipacf",
    "kpss",
    "kurtosis",
    "li_mcleod",
    "likelihood_ratio_test",
    "ljung_box",
    "outliers",
    "pacf",
    "periodic_acf",
    "periodic_correlation",
    "periodic_pacf",
    "periodic_portmanteau",
    "residual_acf",
    "seasonal_kendall",
    "seasonal_mean",
    "seasonal_std",
    "shapiro_wilk",
    "skewness",
    "variance_level",
    "variance_trend",
]
