"""From monthly records to daily ones."""

from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats, Integers
from .._data import Calendar, Frame, Name, PanelLike
from .._data.fitting import not_fitted
from .._data.time.day_numbers import first_days, months_of
from .._runtime import checks
from .._runtime.saving import Saved, public
from . import _statistics
from ._records import Records, read_records, site_columns
from ._stretches import Library

#: The days times sites of the real record: 100 years of 500 sites.
MAX_REAL_CELLS = 20_000_000

# With fewer years to draw on, the same few storms come round again and again.
_FEW_YEARS = 3
# Monthly flows are in other units if they pass this many times the real record's mean,
# and by this factor its wettest spell as long. A drought may be far drier than any seen.
_WETTER, _MARGIN, _DRIER = 2.0, 1.5, 10.0


class Disaggregator(Saved, BaseEstimator):
    """Turn monthly records of one site or many into daily ones.

    Each month takes the days of a similar real month, at all sites together, and keeps
    its own mean exactly. It goes on from the last day of the month before, and rises
    and falls on the days that the real river did. Storms are scaled, so a flood can
    pass the greatest on record.

    Both the daily and the monthly flows are mean rates in one unit, such as cubic
    metres a second. Monthly flows that look like volumes give a warning.

    Parameters
    ----------
    random_state : int, Generator or RandomState, optional
        With a number, every call of `transform` draws the same days.

    Attributes
    ----------
    names_ : list
        The sites.

    See Also
    --------
    sktseason.MultisitePeriodicAR : Draws the monthly records.
    compare_records : Judges the daily ones.

    Examples
    --------
    >>> from sktseason import MultisitePeriodicAR
    >>> from sktseason.datasets import load_basin
    >>> from sktseason.hydrology import Disaggregator
    >>> daily = load_basin(daily=True)
    >>> model = MultisitePeriodicAR(lmbda=0).fit(daily.resample("MS").mean())
    >>> months = model.simulate(24, 5, random_state=0, noise="bootstrap")
    >>> days = Disaggregator(random_state=0).fit(daily).transform(months)
    >>> days["Trenton"].shape
    (730, 5)
    >>> bool((days.resample("MS").mean() - months).abs().max().max() < 1e-9)
    True
    """

    def __init__(self, random_state: checks.Seed = None) -> None:
        self.random_state = random_state

    def fit(self, X: PanelLike, y: object = None) -> Self:
        """Learn the real days.

        Parameters
        ----------
        X : series, table or mapping
            Dated daily flows of one site or several, none negative. Gaps of up to three
            days are bridged. Days on which any site has a longer one are not used.
        y : None
            Not used, as in scikit-learn's other estimators that need no target.

        Returns
        -------
        self
        """
        checks.check_generator(self.random_state)
        real = read_records(X)
        real.require_daily("Disaggregator.fit")
        if len(real.shape) > 1:
            raise ValueError(
                "Pass one daily record of each site, with no other columns."
            )
        checks.check_limit(real.values.size, MAX_REAL_CELLS, "Days times sites")
        _require_flows(real)
        means = _statistics.mean(real.values)
        if not means.all():
            name = real.name(int(means.argmin()))
            raise ValueError(f"The record {name!r} is always 0. Leave it out.")
        library = Library(real.values / means, real.calendar.origin)
        _require_years(library)
        self._flows, self._first_day = np.array(real.values), real.calendar.origin
        self._sites, self._cache = real.labels, {"library": library}
        return self

    @property
    def names_(self) -> list[Name]:
        """The sites, or their numbers if they had no names."""
        count = self._library.flows.shape[1]
        return list(self._sites or range(count))

    @property
    def _library(self) -> Library:
        if "_flows" not in vars(self):
            raise not_fitted(self)
        if "library" not in self._cache:
            flows = self._flows / _statistics.mean(self._flows)
            self._cache["library"] = Library(flows, self._first_day)
        return self._cache["library"]

    def transform(self, X: PanelLike) -> Frame:
        """Draw the days of monthly records.

        Parameters
        ----------
        X : series, table, array or mapping
            Monthly mean flows of the fitted sites: one record, or many as `simulate`
            lays them out. Without dates they follow the real record, as its paths do,
            if that is of whole years.

        Returns
        -------
        series, table, array or dict
            Laid out as `X`, with a row for each day. A missing month has missing days.
        """
        library, records = self._library, read_records(X)
        rng = checks.check_generator(self.random_state)
        columns = self._columns(records).T
        months = self._first_month(records) + np.arange(len(records.values) + 1)
        edges = first_days(months)
        shape = columns.size, int(edges[-1] - edges[0])
        checks.check_limit(shape[0] * shape[1], checks.MAX_CELLS, "Days times records")
        _require_flows(records)
        units = _statistics.mean(self._flows)
        means = records.values[:, columns] / units
        _require_stretches(library, months[:-1][~np.isnan(means).all(axis=(1, 2))])
        _notice_units(library, means, months[:-1], self.names_)
        calendar = _daily(records.calendar, int(edges[0]))
        flows, places = np.empty(shape), records.places[columns]
        for days, paths, own in library.days(means, int(months[0]), rng):
            flows[places[paths], days] = (own * units).transpose(1, 2, 0)
        return records.like(X, flows, calendar)

    def _columns(self, records: Records) -> Integers:
        columns = site_columns(records, self._sites, self._flows.shape[1])
        labels, names = records.labels or [], self.names_
        # A table that has a column named for the one fitted site is a table of sites.
        is_basin = (
            len(names) == 1 < len(labels)
            and isinstance(names[0], str)
            and names[0] in labels
        )
        if is_basin or columns.size < records.values.shape[1]:
            raise ValueError(
                f"The monthly records are of more sites than the fitted {names[:10]}. Fit "
                "on the daily flows of them all, or leave the others out."
            )
        return columns

    def _first_month(self, records: Records) -> int:
        calendar = records.calendar
        if not calendar.dated:
            ends = months_of(self._first_day + np.array([0, len(self._flows) - 1]))
            if (ends[1] + 1 - ends[0]) % 12:
                raise ValueError(
                    "The monthly records have no dates, and the real record ends in "
                    "another month than a year of it does, so their first month is in "
                    "doubt. Give them dates."
                )
            return int(ends[1]) + 1
        if len(records.values) == 1 and records.is_daily:  # a lone date has no spacing
            return int(months_of(np.array([calendar.origin]))[0])
        if (calendar.kind, calendar.step, len(calendar.days)) != ("months", 1, 1):
            raise ValueError(
                f"transform takes monthly records, and these rows are {calendar.spacing} "
                "apart. `fit` takes the real days."
            )
        return calendar.origin

    def __sklearn_is_fitted__(self) -> bool:
        return "_flows" in vars(self)


public(Disaggregator, "sktseason.hydrology")


def _daily(monthly: Calendar, first_day: int) -> Calendar:
    """Return the grid of days whose labels are written as these months' are."""
    if not monthly.dated:
        return Calendar()
    days = Calendar("days", first_day, zone=monthly.zone, unit=monthly.unit)
    if monthly.style == "period":
        days = replace(days, style="period", freq="D")
    return replace(days, name=monthly.name)


def _require_flows(records: Records) -> None:
    records.require_values()
    checks.check_not_huge(records.values, "The flows")
    negative = records.values < 0
    if negative.any():
        row, record = map(int, np.argwhere(negative)[0])
        raise ValueError(
            f"Flows cannot be negative, but {records.describe(row, record)} is "
            f"{records.values[row, record]:g}. If it is a code for a missing value, make "
            "it NaN. If a model drew it, give the model floor=0."
        )


def _require_years(library: Library) -> None:
    each = [library.starts(month, 31) for month in range(12)]
    years = [1 + np.count_nonzero(np.diff(own) > 31) for own in each if len(own)]
    if not years:
        raise ValueError(
            "The daily record has no month that all sites have without a gap. Use a "
            "longer record, or leave out the site with the fewest days."
        )
    if min(years) < _FEW_YEARS:
        checks.warn(
            f"Some months are whole at all sites in fewer than {_FEW_YEARS} years of the "
            "daily record, so the same storms will come round again and again. Use a "
            "longer record, or leave out the site with the fewest days."
        )


def _require_stretches(library: Library, months: Integers) -> None:
    lengths = first_days(months + 1) - first_days(months)
    for month, length in np.unique([months % 12, lengths], axis=1).T.tolist():
        if not len(library.starts(month, length)):
            raise ValueError(
                f"The daily record has no days to give month {month + 1} of the year: in "
                "no year do all sites have it without a gap. Fit on a longer record, or "
                "make that month NaN."
            )


def _notice_units(
    library: Library, means: Floats, months: Integers, names: list[Name]
) -> None:
    """Warn of a site whose typical record is far from anything that the river has done."""
    flows = library.flows
    of_day = months_of(library.first_day + np.arange(len(flows)))
    starts = np.flatnonzero(np.diff(of_day, prepend=of_day[0] - 1))
    counts = np.add.reduceat(~np.isnan(flows), starts, dtype=float)
    real = np.add.reduceat(np.nan_to_num(flows), starts) / np.where(
        counts, counts, np.nan
    )
    # Under a year, a spell is judged by those that start in the same season.
    length = min(len(means), max(len(real) // 2, 1))
    firsts = np.arange(len(real) - length + 1)
    alike = (of_day[starts[firsts]] - months[0]) % 12 == 0
    firsts = (
        firsts[alike]
        if length < 12 and alike.any()
        else firsts[:: max(length // 24, 1)]
    )
    spells = np.array([_statistics.mean(real[i : i + length]) for i in firsts])
    usual = _statistics.mean(spells)
    most = np.maximum(_WETTER * usual, _MARGIN * np.fmax.reduce(spells, axis=0))
    least = np.fmin.reduce(spells, axis=0) / _DRIER
    typical = np.median(_statistics.mean(means), axis=0)
    odd = ((typical > most) & (typical > _WETTER)) | ((typical > 0) & (typical < least))
    if odd.any():
        site = int(odd.argmax())
        checks.warn(
            f"The monthly flows of {names[site]!r} are {typical[site]:.3g} times the daily "
            "record's mean. Both must be mean rates in one unit: if these are volumes or "
            "monthly totals, divide each by its month's length, and by any change of unit."
        )
