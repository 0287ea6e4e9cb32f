"""What is trend and what is noise: the seven arguments that every call of the model takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

from varaccessor.engine.design import Design, Duration
from varaccessor.stats import options

NOISES = ("independent", "correlated")
TRENDS = ("smooth", "linear", "constant", "shared")
OUTLIERS = ("keep", "drop")
MOST_PERIODS = 5
MOST_BREAKS = 10
"""The most steps that ``breaks="auto"`` adds."""

_NAMES = ", ".join(map(repr, TRENDS))
# A product of a few lengths must stay within float64.
_LONGEST = 1e150

Length = float | Duration


@dataclass(frozen=True)
class Model:
    """In the user's words. ``trend_of`` and ``noise_of`` give the objects that act on them."""

    noise: str = "independent"
    periods: tuple[Length, ...] = ()
    trend: str | Length = "smooth"
    outliers: str = "keep"
    covariates: tuple[str, ...] = ()
    """The name of each column, with categories as contrasts."""
    breaks: tuple[str, ...] | Literal["auto"] = ()
    """The name of each step."""
    variance_periods: tuple[Length, ...] = ()
    given: tuple[tuple[str, str], ...] = ()
    """The source text of ``covariates`` and ``breaks``, for a warning to repeat."""

    def __post_init__(self) -> None:
        options.one_of("noise", self.noise, NOISES)
        options.one_of("outliers", self.outliers, OUTLIERS)
        for name, periods in (("period", self.periods), ("variance_period", self.variance_periods)):
            if len(periods) > MOST_PERIODS:
                raise ValueError(
                    f"{name}= has {len(periods)} entries. Give at most {MOST_PERIODS}."
                )
            for period in periods:
                check_length(name, period, "such as 12, a duration such as '1Y', or a list of them")
        if not isinstance(self.trend, str):
            check_length("trend", self.trend, f"a duration such as '30Y', or one of {_NAMES}")
        elif self.trend not in TRENDS:
            raise ValueError(
                f"Unknown trend={self.trend!r}. Choose from {_NAMES}, or give a length or a "
                "duration such as '30Y'."
            )
        if self.trend == "shared" and self.periods:
            raise ValueError(
                "trend='shared' is a mean of any shape, so it holds the cycle already. "
                "Leave out period=."
            )

    @property
    def is_correlated(self) -> bool:
        return self.noise == "correlated"

    @property
    def drops_outliers(self) -> bool:
        return self.outliers == "drop"

    @property
    def has_cycles(self) -> bool:
        return bool(self.periods or self.variance_periods)

    @property
    def is_default(self) -> bool:
        return not (self.arguments or self.covariates or self.breaks)

    @property
    def needs_reml(self) -> bool:
        """Whether it takes more than differences, on data without cycle and outliers."""
        return not replace(self, periods=(), outliers="keep").is_default

    @property
    def is_least_squares(self) -> bool:
        return not self.is_correlated and self.trend in ("linear", "constant")

    @property
    def is_locally_weighted(self) -> bool:
        """Whether the mean is fitted again with weights from the variance function."""
        return not self.is_correlated and self.trend == "smooth"

    @property
    def needs_x(self) -> bool:
        """Whether it matters where the rows lie."""
        is_level = self.trend == "constant" and not self.is_correlated
        return not is_level or self.has_cycles or bool(self.breaks)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        given = {
            "noise": self.noise,
            "period": _as_given(self.periods),
            "trend": self.trend,
            "outliers": self.outliers,
            "variance_period": _as_given(self.variance_periods),
        }
        defaults = (None, "independent", "smooth", "keep")
        return {name: value for name, value in given.items() if value not in defaults}

    def period_lengths(self, design: Design) -> tuple[float, ...]:
        """In the units of x, shortest first."""
        return tuple(sorted({design.length(period, rounded=True) for period in self.periods}))

    def of_remainder(self) -> Model:
        """The model that finds the outliers in what ``SmoothedMean.without_terms`` leaves."""
        trend = "constant" if self.trend == "shared" else self.trend
        return Model(self.noise, trend=trend, outliers="drop")

    def refuse_for(self, call: str, method: str) -> None:
        """Raise unless every argument is at its default: a paper's method has its own model."""
        sources = {name: repr(value) for name, value in self.arguments.items()} | dict(self.given)
        if given := ", ".join(f"{name}={source}" for name, source in sources.items()):
            raise ValueError(
                f"method={method!r} has its own model of trend and noise, and cannot honour "
                f"{given}. Leave out method=: {call}({given})."
            )


def _as_given(periods: tuple[Length, ...]) -> Any:
    return periods[0] if len(periods) == 1 else list(periods) or None


def check_length(name: str, value: Any, others: str) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (isinstance(value, Duration) or (is_number and 1 / _LONGEST < value < _LONGEST)):
        raise ValueError(
            f"{name}={value!r} is out of range. Give a positive length in the units of x, {others}."
        )
