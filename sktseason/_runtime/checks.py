"""The stated limits, and the checks and warnings that every layer shares."""

import math
import numbers
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import FrameType, ModuleType
from typing import Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

MAX_ROWS = 20_000_000
MAX_PERIOD = 100_000
MAX_LAG = 20_000
MAX_COEFFICIENTS = 2_000
MAX_STEPS = 10_000_000
MAX_PATHS = 10_000_000
MAX_CELLS = 200_000_000
MAX_CANDIDATES = 100_000

# Squares of values between these can be summed over MAX_ROWS rows without overflow,
# and stay far enough above the least float to keep their digits.
_LARGEST = 1e149
_SMALLEST = 1e-134


def check_limit(size: float, limit: int, what: str) -> None:
    """Refuse a size past its limit. Call this before allocating."""
    if size > limit:
        shown = f"{int(size):,}" if size < 1e18 else "more than 1e18"
        raise ValueError(
            f"{what} is {shown}, past sktseason's limit of {limit:,}. "
            "Check it for a slip, or use a smaller one."
        )


def check_magnitude(values: ArrayLike, what: str = "The values") -> None:
    """Refuse values whose squares would overflow, or would lose their digits."""
    largest = np.fmax.reduce(np.abs(values))
    if largest > _LARGEST or 0 < largest < _SMALLEST:
        fault = "large" if largest > 1 else "small"
        raise ValueError(
            f"{what} are too {fault} to square: they reach {largest:.3g}. Rescale "
            "them to lie nearer 1."
        )


def check_not_huge(values: ArrayLike, what: str, limit: float = _LARGEST) -> None:
    """Refuse values that would overflow. They may be as small as they like."""
    largest = np.fmax.reduce(np.abs(values), axis=None, initial=0.0)
    if largest > limit:
        raise ValueError(
            f"{what} are too large: they reach {largest:.3g}, past sktseason's limit "
            f"of {limit:g}. Rescale them to lie nearer 1, or look for a slip."
        )


def check_number(value: object, name: str, expected: str = "a finite number") -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        kind = ValueError if isinstance(value, str) else TypeError
        is_table = bool(getattr(value, "shape", ()))
        shown = f"a whole {type(value).__name__}" if is_table else repr(value)
        raise kind(f"{name} must be {expected}, not {shown}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be {expected}, not {value!r}.")
    return number


def check_count(value: object, name: str, least: int = 0, most: int = MAX_LAG) -> int:
    """Return `value` as a whole number in range; 12.0 and NumPy integers pass."""
    if type(value) is int and least <= value <= most:
        return value
    expected = f"a whole number, {least} or more"
    number = check_number(value, name, expected)
    if number != math.floor(number) or number < least:
        raise ValueError(f"{name} must be {expected}, not {value!r}.")
    check_limit(number, most, name)
    return int(number)


def check_max_iter(value: object) -> int:
    """Return the most steps that an optimiser may take."""
    return check_count(value, "max_iter", 1, 10**9)


@overload
def check_period(value: object, fractional: Literal[False] = False) -> int: ...
@overload
def check_period(value: object, fractional: bool) -> int | float: ...
def check_period(value: object, fractional: bool = False) -> float:
    """Return a period as an int, or as a float if it may be and is fractional."""
    if not fractional:
        return check_count(value, "period", 1, MAX_PERIOD)
    period = check_number(value, "period", "a number, 1 or more")
    if period < 1:
        raise ValueError(f"period must be a number, 1 or more, not {value!r}.")
    check_limit(period, MAX_PERIOD, "period")
    return int(period) if period.is_integer() else period


def check_probability(value: object, name: str = "level") -> float:
    """Return a number strictly between 0 and 1."""
    number = check_number(value, name, "a number between 0 and 1")
    if not 0 < number < 1:
        hint = f" For {number:g}%, say {number / 100:g}." if 1 < number < 100 else ""
        raise ValueError(f"{name} must lie between 0 and 1, not {value!r}.{hint}")
    return number


def check_choice(value: object, name: str, choices: Sequence[str]) -> str:
    """Return `value` if it is one of the named options."""
    if not isinstance(value, str) or value not in choices:
        options = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {options}, not {value!r}.")
    return str(value)


def check_flag(value: object, name: str) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator from None, a seed, a Generator or a RandomState."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a whole number that is not negative, or a "
            f"NumPy generator, not {random_state!r}."
        ) from None


def optional(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install it with `pip install {package}`."
        ) from error


# Set while a job runs, and seen by its thread alone. It says whether it took a warning.
COLLECTOR: ContextVar[Callable[[str, type[Warning]], bool] | None] = ContextVar(
    "collector", default=None
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's code that led here."""
    collect = COLLECTOR.get()
    if collect is not None and collect(message, category):
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("sktseason."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def heard() -> Iterator[list[str]]:
    """Hold warnings back, as a list of their texts."""
    said: list[str] = []

    def collect(message: str, category: type[Warning]) -> bool:
        said.append(message)
        return True

    token = COLLECTOR.set(collect)
    try:
        yield said
    finally:
        COLLECTOR.reset(token)


def unheard() -> AbstractContextManager[object]:
    """Drop the warnings of work that the user did not ask for."""
    return heard()
