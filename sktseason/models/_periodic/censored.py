"""A periodic autoregression whose rows on the floor are censored."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..._core.arma.dynamics import (
    Filtered,
    State,
    advance,
    filter_series,
    stationary_state,
)
from ..._core.arrays import Floats, Integers, Mask, appended, window
from ..._core.periodic.bounds import hints_from
from ..._core.periodic.censoring import (
    Innovations,
    Margins,
    averaged,
    censored_rows,
    drawn_below,
    em_rounds,
    has_knee,
    straightened,
    truncation,
)
from ..._core.periodic.profile import SeasonalSample
from ..._core.predictive.filled import Between
from ..._core.predictive.gaussian import Gaussian, Marginals
from ..._core.predictive.law import Law
from ..._data.fitting import cycle_of
from ..._runtime.saving import record
from ...terms import Rows
from .._fit import Parameter
from .._history import History, Sample
from .._kalman import KalmanMember, _Progress
from .family import Periodic, PeriodicOrders
from .fit import PeriodicFit
from .fitting import PeriodicSettings

# A moving average in the noise is drawn under this many further lags in its place.
_LAGS_FOR_NOISE = 12

ANOTHER_LIKELIHOOD = (
    "A censored likelihood counts a chance, and not a density, for each row on the floor, "
    "so its criteria compare only with those of models that censor the same rows. Rank it "
    "against any others by their forecasts."
)
BELOW_THE_FLOOR = (
    "The new rows hold negative values, but the model was fitted with its zeros censored "
    "at a floor, so they are taken as 0. If they are codes for missing values, make them "
    "NaN. If they are real, fit again with them."
)


def hidden_rows(on_floor: Mask, history: History, settings: PeriodicSettings) -> Mask:
    """Mark the rows to censor. Only with harmonics can they be all of a season's."""
    seasons = history.cycle(settings.period).seasons * (settings.harmonics is None)
    return censored_rows(on_floor, ~np.isnan(history.values), seasons)


@record("censored-periodic")
@dataclass(frozen=True, kw_only=True)
class CensoredFit(PeriodicFit):
    """The estimates are the latent series'. `loglik` has a chance for each floor row."""

    floor: float

    def filtered(
        self,
        process: Floats,
        on_floor: Mask,
        seasons: Integers,
        state: State | None = None,
    ) -> Filtered:
        """Filter a process that holds its bound on the floor rows.

        After each of those the state is taken to be Gaussian again, with its exact mean
        and covariance. They lie between those after a gap and after a value.
        """
        dynamics, done = self.dynamics, 0
        state = state or stationary_state(dynamics, seasons)
        varying = self.varying[seasons[: len(process)]]
        process = np.where(on_floor & ~varying, np.nan, process)
        predictions, variances = np.empty((2, len(process)))

        def run(state: State, values: Floats, start: int) -> State:
            stop = start + len(values)
            new = advance(
                dynamics, state, values, seasons[start : stop + dynamics.reach]
            )
            predictions[start:stop], variances[start:stop] = (
                new.predictions,
                new.variances,
            )
            assert new.state is not None
            return new.state

        for row in np.flatnonzero(on_floor & varying).tolist():
            state = run(state, process[done:row], done) if row > done else state
            unseen = run(state, np.full(1, np.nan), row).covariance
            mean, std = predictions[row : row + 1], np.sqrt(variances[row])
            move, lost = truncation((process[row] - mean) / std)
            seen, done = run(state, mean + std * move, row), row + 1
            state = State(seen.means, unseen + lost * (seen.covariance - unseen))
        state = run(state, process[done:], done) if done < len(process) else state
        return Filtered(predictions, variances, state)

    def _orders(self) -> PeriodicOrders:
        return PeriodicOrders(self.settings, self.orders)

    def refit(self, sample: Sample) -> "CensoredFit":
        return _fit_censored(sample, self._orders(), self.floor, self)

    def mirrored(self, drawn: "CensoredFit") -> "CensoredFit":  # type: ignore[override]
        """A censored season's mean and spread err together, which a reflection would undo."""
        return drawn

    def parameters(self, sample: Sample) -> list[Parameter]:
        """Widen the errors by what the floor hides.

        With F the hidden share of the information, the variance is that of complete rows
        times 1 + F + F^2 + ... The rounds' variance has the odd powers, and their lag-one
        covariance the even ones.
        """
        rounds = _rounds(sample, self._orders(), self.floor, self, for_errors=True)
        values = [fit.parameters(sample.with_values(latent)) for fit, latent in rounds]
        table = np.array([[own[1:] for own in found] for found in values])
        # Squares would overflow, or vanish, in extreme units.
        units = np.ldexp(1.0, np.frexp(np.abs(table).max(axis=(0, 2)))[1])
        table /= units[:, None]
        within = (table[..., 1] ** 2).mean(axis=0)
        moves = table[..., 0] - table[..., 0].mean(axis=0)
        hidden = (moves[1:] + moves[:-1]).var(axis=0) / 2
        own = super().parameters(sample.with_values(rounds[-1][1]))
        errors = units * np.sqrt(within + hidden)
        return [p._replace(stderr=error) for p, error in zip(own, errors, strict=True)]

    def notes(self) -> list[str]:
        notes, boxcox = super().notes(), self.boxcox
        if boxcox.curved is not None:
            knee = boxcox.curved[1] * boxcox.scale - boxcox.shift
            notes.append(f"Past {knee:.4g} the transform goes on in a straight line.")
        return [
            *notes,
            f"Rows at the floor of {self.floor:g} are censored, and the estimates are those "
            f"of the series below it too. {ANOTHER_LIKELIHOOD}",
        ]


def _innovations(fit: PeriodicFit) -> Innovations:
    """The slow term is left out, as one value moves it next to nothing."""
    dynamics = replace(fit.tables, slow=None).dynamics
    (count, order), ma = dynamics.ar.shape, dynamics.ma
    effects = np.zeros((count, 1 + order + _LAGS_FOR_NOISE * bool(ma.size)))
    effects[:, 0], effects[:, 1 : order + 1] = 1.0, -dynamics.ar
    for lag in range(1, effects.shape[1]):
        for k in range(1, min(lag, ma.shape[1]) + 1):
            effects[:, lag] -= ma[:, k - 1] * np.roll(effects[:, lag - k], k)
    precision = np.where(fit.varying, dynamics.std, np.inf) ** -2.0
    return Innovations(effects[:, :, None, None], precision[:, None, None])


def _bounded(sample: Sample, floor: float) -> tuple[float, Mask]:
    bound = float(sample.boxcox.forward(np.array([floor]))[0])
    return bound, sample.values <= bound


def _rounds(
    sample: Sample,
    orders: PeriodicOrders,
    floor: float,
    like: PeriodicFit | None,
    for_errors: bool = False,
) -> list[tuple[PeriodicFit, Floats]]:
    history, settings, gaps = sample.history, orders.settings, np.isnan(sample.values)
    bound, on_floor = _bounded(sample, floor)
    hidden = hidden_rows(on_floor, history, settings)
    seasons = history.cycle(settings.period).seasons
    # A simulated record has values below the floor, which a real one cannot.
    is_drawn = bool((sample.values < bound).any())
    margins = Margins(
        np.maximum(sample.values, bound), on_floor, seasons, settings.count
    )
    # With regressors or harmonics, a season has no law of its own.
    anchored = settings.harmonics is None and not (sample.n_regressors or for_errors)
    latent = margins.start()
    latent = np.where(hidden & is_drawn, sample.values, latent)
    bounds = np.where(gaps, np.inf, np.where(hidden, bound, np.nan))

    def estimate(latent: Floats, last: PeriodicFit | None) -> PeriodicFit:
        own, last = sample.with_values(np.where(gaps, np.nan, latent)), last or like
        return (
            Periodic().fit(own, orders)
            if last is None
            else PeriodicFit.refit(last, own)
        )

    def redraw(fit: PeriodicFit, latent: Floats, rng: np.random.Generator) -> Floats:
        acting = fit.acting(sample.regressors, history.calendar, 0)
        level = (
            acting @ fit.slopes + fit.level(history.calendar, 0, history.size).offset
        )
        process = np.nan_to_num(latent - level)
        reached = fit.seasons(history.calendar, 0, history.size + fit.dynamics.reach)
        errors = (
            process
            - filter_series(fit.dynamics, np.ones(1), process, reached).predictions
        )
        values, errors, room = np.array([process, errors, bounds - level])[:, :, None]
        drawn = _innovations(fit).redraw(values, errors, room, seasons, rng)[:, 0]
        latent = np.where(np.isnan(bounds), latent, level + drawn)
        return margins.imposed(latent) if anchored else latent

    found = em_rounds(latent, estimate, redraw, is_drawn, 3 if for_errors else 1)
    return [(fit, np.where(gaps, np.nan, latent)) for fit, latent in found]


def _with_knee(
    sample: Sample, settings: PeriodicSettings, floor: float, like: PeriodicFit | None
) -> Sample:
    history, boxcox = sample.history, sample.boxcox
    if boxcox.power is None or boxcox.power >= 1:
        return sample
    if like is not None and like.boxcox.curved is not None:
        boxcox = replace(boxcox, curved=like.boxcox.curved)
    else:
        flows, seasons = history.values, history.cycle(settings.period).seasons
        boxcox = straightened(
            boxcox, flows, flows <= floor, seasons, not sample.n_regressors
        )
    bent = Sample.of(history, boxcox)
    return replace(
        sample, boxcox=boxcox, values=bent.values, log_slopes=bent.log_slopes
    )


def _fit_censored(
    sample: Sample,
    orders: PeriodicOrders,
    floor: float,
    like: PeriodicFit | None = None,
) -> CensoredFit:
    history = sample.history
    if sample.boxcox.curved is None:
        sample = _with_knee(sample, orders.settings, floor, like)
    plain = averaged([fit for fit, _ in _rounds(sample, orders, floor, like)])
    tables = plain.tables if plain.tables.slow is None else plain.tables.tamed()
    fields = {name: getattr(plain, name) for name in plain.__dataclass_fields__}
    fields["n_own"] += has_knee(sample.boxcox, history.values)
    fields |= {"tables": tables, "boxcox": sample.boxcox}
    fit = CensoredFit(**fields, floor=floor)
    bound, on_floor = _bounded(sample, floor)
    acting = fit.acting(sample.regressors, history.calendar, 0)
    process = fit.centred(
        sample.with_values(np.maximum(sample.values, bound) - acting @ fit.slopes)
    )
    seasons = fit.seasons(history.calendar, 0, history.size + fit.dynamics.reach)
    found = fit.filtered(process, on_floor, seasons)
    covered = ~np.isnan(process)
    covered[fit.uncovered] = False
    stds = fit.sigma * np.sqrt(found.variances[covered])
    scores = (process - found.predictions)[covered] / stds
    density = -np.log(stds) - (scores**2 + np.log(2 * np.pi)) / 2
    loglik = np.where(on_floor[covered], special.log_ndtr(scores), density).sum()
    without_slope = np.union1d(fit.uncovered, np.flatnonzero(on_floor))
    return replace(
        fit, loglik=float(loglik), log_jacobian=sample.log_jacobian(without_slope)
    )


@record("censored-member")
@dataclass(frozen=True, eq=False)
class CensoredMember(KalmanMember):
    """On a floor row its process holds the bound, and its filter knows only "below"."""

    fit: CensoredFit

    def on_floor(self, start: int = 0) -> Mask:
        return self.history.since(start) <= self.fit.floor

    def _process(self, values: Floats, rows: Rows) -> Floats:
        return super()._process(np.maximum(values, self.fit.floor), rows)

    def _law(self, process: Gaussian, rows: Rows) -> Law:
        # In a pipeline, the model's floor comes only after the steps have been undone.
        return super()._law(process, rows).floored(self.fit.floor)

    def _run(
        self, process: Floats, on_floor: Mask, first: int, state: State | None = None
    ) -> Filtered:
        stop = first + len(process) + self.fit.dynamics.reach
        seasons = self.fit.seasons(self.history.calendar, first, stop)
        return self.fit.filtered(process, on_floor, seasons, state)

    @cached_property
    def _settled(self) -> _Progress:
        done, size = vars(self).get("_earlier"), self.history.size
        start, state = (0, None) if done is None else (done.size, done.state)
        if done is not None and start == size:
            return done
        new = self._run(self._process_since(start), self.on_floor(start), start, state)
        assert new.state is not None
        if done is None:
            return _Progress(size, [new.predictions], [new.variances], new.state)
        predictions = appended(done.predictions, new.predictions)
        return _Progress(
            size, predictions, appended(done.variances, new.variances), new.state
        )

    def _one_step_process(self, rows: Rows, values: Floats | None) -> Marginals:
        first, stop = min(rows._start, 0), rows._stop
        process, series = (
            window([own], first, stop).copy()
            for own in (self.process, self.history.values)
        )
        if values is not None:
            process[-len(rows) :], series[-len(rows) :] = (
                self._process(values, rows),
                values,
            )
        found = self._run(process, series <= self.fit.floor, first)
        stds = self.sigma * np.sqrt(np.maximum(found.variances, 0.0))
        return Marginals(found.predictions[-len(rows) :], stds[-len(rows) :])

    def _between(self, gaps: Integers, periods: tuple[float, ...]) -> Between:
        on_floor, history = self.on_floor(), self.history
        latent = np.where(on_floor, np.nan, self.process)
        bounded = on_floor & ~self.fit.without_density(
            history.calendar, 0, history.size
        )
        unknown, sigma = np.flatnonzero(np.isnan(latent)), self.fit.sigma

        def smooth(hints: Floats) -> tuple[Floats, Floats]:
            found = Between.of(self._smoother(latent, hints * sigma**2), unknown, sigma)
            return found.mean, found.std

        hints = hints_from(np.where(bounded, self.process, np.nan)[unknown], smooth)
        return Between.of(self._smoother(latent, hints * sigma**2), gaps, sigma)

    def smoothed(self, periods: tuple[float, ...]) -> Law:
        return super().smoothed(periods).floored(self.fit.floor)

    def _seasonal_means(self, rows: Rows, rest: Floats, period: float) -> Floats:
        """A dry season's latent mean is far below the floor, so these are the flows' own."""
        cycle = cycle_of(rows._calendar, rows.positions, period)
        mean = SeasonalSample(rest, cycle).profile(self.fit.mean_harmonics, 0).mean
        return mean.at(cycle) - mean.table.mean()

    @cached_property
    def _scores(self) -> Floats:
        return (
            (self.process - self._filtered_since(0)[0])
            / np.sqrt(self.variances)
            / self.fit.sigma
        )

    @cached_property
    def innovations(self) -> Floats:
        """A floor row's is drawn below its bound, which keeps them Gaussian."""
        scores, uniforms = (
            self._scores,
            np.random.default_rng(0).random(self.history.size),
        )
        return self.fit.sigma * np.where(
            self.on_floor(), drawn_below(scores, uniforms), scores
        )

    @cached_property
    def log_density(self) -> Floats:
        density = super().log_density
        return np.where(self.on_floor(), special.log_ndtr(self._scores), density)


class Censoring(Periodic):
    """The periodic family with a floor. No search ranks it beside the others."""

    member = CensoredMember

    def __init__(self, floor: float) -> None:
        self.floor = floor

    def fit(self, sample: Sample, orders: PeriodicOrders) -> PeriodicFit:
        return _fit_censored(sample, orders, self.floor)
