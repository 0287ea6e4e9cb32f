"""Every question of the model: its fields, its reader, its preconditions and what it notes.

An entry takes the ``Call``, which holds the model, and then its own settings. The accessor and
a ``Fit`` both ask through it, and so give the same answer. Its name is the one that warnings show.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec

import numpy as np

from varaccessor._lazy import lazy_modules
from varaccessor._typing import Seed
from varaccessor.accessor.arguments import as_attribute, read_length, with_durations
from varaccessor.checks.assumptions import Assumptions
from varaccessor.engine.task import Field, Levels, Task
from varaccessor.labels.axis import as_index, as_points
from varaccessor.labels.request import Request
from varaccessor.stats import catalog, inference, options
from varaccessor.stats.call import Call
from varaccessor.stats.inference import RECORD, SNR
from varaccessor.stats.model.specification import MOST_BREAKS, check_length
from varaccessor.stats.outputs import BAND, NOBS, NOUTLIERS, PVALUE, TREND_DOF, VARIANCE
from varaccessor.stats.serial import covariance
from varaccessor.stats.spatial import tasks as spatial

if TYPE_CHECKING:
    from varaccessor.stats.model import preconditions, tasks, trends
    from varaccessor.stats.model.readers import components, rows, trend, variances
    from varaccessor.stats.published import fourier, kim_zhu, song_yang
else:  # these load SciPy
    preconditions, tasks, trends = lazy_modules("stats.model", "preconditions tasks trends")
    components, rows, trend, variances = lazy_modules(
        "stats.model.readers", "components rows trend variances"
    )
    fourier, kim_zhu, song_yang = lazy_modules("stats.published", "fourier kim_zhu song_yang")

_SERIAL = (
    Field("long_run_variance", "long-run noise variance", "y2"),
    Field("effective_nobs", "effective number of observations"),
    Field("autocorrelation", "autocorrelation of the noise at one step"),
)
_VARIANCE_DOF = Field("variance_dof", "effective degrees of freedom of the log variance")
_MOST_CHANGES = 100

_Published = Mapping[str, Callable[[], Callable[..., Task]]]
"""The papers' methods that can stand in for the model. Each loads when it is chosen."""
_BANDS: _Published = {
    "bootstrap": lambda: song_yang.bootstrap_band,
    "linear": lambda: song_yang.linear_band,
    "constant": lambda: song_yang.constant_band,
}
_FUNCTIONS: _Published = {
    "spline": lambda: song_yang.spline_curve,
    "kernel": lambda: kim_zhu.kernel_curve,
    "local_variogram": lambda: kim_zhu.corrected_curve,
    "fourier": lambda: fourier.fourier_curve,
}
_TESTS: _Published = {"band": lambda: song_yang.band_test}


@dataclass(frozen=True)
class Question:
    task: Task
    noted: Mapping[str, Any] | None = field(default_factory=dict)
    """The settings that join the model's in ``attrs``. None for a method with a model of its own,
    whose ``attrs`` hold only what can be passed back as its options.
    """

    def adapt(self, request: Request) -> Request:
        """With the ``attrs`` of the answer, and without an ``at`` that holds no labels of x."""
        noted = {name: as_attribute(v) for name, v in (self.noted or {}).items() if v is not None}
        attrs = {} if self.noted is None else {**request.attrs, **noted}
        return replace(request, attrs=attrs, at=request.at if self.task.along == "x" else None)


P = ParamSpec("P")
Entry = Callable[Concatenate[Call, P], Question]
"""A function of this table, whose settings are ``P``."""


def fit(call: Call) -> Question:
    """Every search is made now, so that no later question needs one."""
    return Question(
        tasks.reading(call, partial(variances.record, 0.95), RECORD, fit=tasks.fit_in_full)
    )


# The noise as one number


def estimate(
    call: Call, level: float, method: str = "auto", interval: str = "adjusted", /, **settings: Any
) -> Question:
    settings = with_durations(settings)
    if call.is_field:
        return Question(spatial.record(call, method, settings, interval, level), None)
    estimator = catalog.build(method, settings)
    task = inference.record(estimator, interval, level)
    if method != "auto":
        return Question(_checked(_for_method(call, method, settings), task, estimator.robust), None)
    if not call.model.needs_reml:
        return Question(_checked(call, task, estimator.robust), {"confidence_level": level})
    if interval != "adjusted":
        raise ValueError(
            f"interval={interval!r} holds for estimates from differences only. "
            f"Leave it out: {call.changed()}."
        )
    return reml_estimate(call, level)


def reml_estimate(call: Call, level: float, *further: Field) -> Question:
    fields = RECORD + _SERIAL * call.model.is_correlated + further
    task = tasks.reading(call, partial(variances.record, options.level(level)), fields)
    return Question(task, {"confidence_level": level})


def snr(call: Call, method: str) -> Question:
    if call.is_field:
        return Question(spatial.snr(call, method), None)
    estimator = catalog.build(method, {})
    task = inference.snr(estimator)
    if method not in ("gsj", "auto"):
        return Question(_checked(_for_method(call, method, {}), task, estimator.robust), None)
    if call.model.needs_reml:
        return Question(tasks.reading(call, variances.snr, (SNR,)))
    return Question(_checked(call, task, estimator.robust))


def _checked(call: Call, task: Task, robust: bool) -> Task:
    """An estimator that takes differences: with its checks, and after any cycle and outliers."""
    task = Assumptions(call, robust).around(task)
    return task if call.model.is_default else tasks.on_cleaned_data(call, task)


# The noise along x


def variance_band(
    call: Call,
    level: float,
    simultaneous: bool,
    rng: Seed,
    against: str | None,
    at: Any,
    method: str = "calibrated",
    /,
    **settings: Any,
) -> Question:
    levels, seed = _levels(against, at), options.seed(rng)
    if _is_published(method, "calibrated", _BANDS, settings):
        common = {"confidence_level": level, "simultaneous": simultaneous, "rng": seed}
        return _published(call, _BANDS, method, settings, against, **common)
    band = variances.VarianceBand(
        options.level(level), seed if options.flag("simultaneous", simultaneous) else None
    )
    task = _curve(call, band, BAND, against, levels)
    return Question(task, {"against": against, "confidence_level": level})


def variance_function(
    call: Call, against: str | None, at: Any, method: str = "penalized", /, **settings: Any
) -> Question:
    settings, levels = with_durations(settings), _levels(against, at)
    if not _is_published(method, "penalized", _FUNCTIONS, settings):
        task = _curve(call, variances.VarianceBand(None), (VARIANCE,), against, levels)
        return Question(task, {"against": against})
    form = call.model.trend
    if method == "local_variogram" and form in ("smooth", "linear", "constant"):
        # Kim and Zhu's curve is for correlated noise, and has these trends as its own option.
        call = replace(call, model=replace(call.model, noise="independent", trend="smooth"))
    return _published(call, _FUNCTIONS, method, settings, against, trend=form)


def homoscedasticity_test(
    call: Call, rng: Seed, against: str | None, method: str, /, **settings: Any
) -> Question:
    seed = options.seed(rng)
    if _is_published(method, "score", _TESTS, settings):
        return _published(call, _TESTS, method, settings, against, rng=seed)
    return Question(score_test(call, seed, against).task, {"against": against})


def score_test(call: Call, rng: Seed, against: str | None) -> Question:
    fields = Field("statistic", "score statistic of constant variance"), PVALUE, NOBS
    read = partial(variances.score_test, options.seed(rng), _is_level(against))
    return Question(tasks.reading(call, read, fields))


def _curve(
    call: Call,
    band: variances.VarianceBand,
    fields: tuple[Field, ...],
    against: str | None,
    levels: Levels,
) -> Task:
    reading = partial(tasks.reading, call, choices=(TREND_DOF, _VARIANCE_DOF))
    if not _is_level(against):
        return reading(band.along_x, fields, along="x")
    read = partial(band.against_level, levels)
    if levels == "rows":
        return reading(read, fields, along="rows")
    if levels is None:
        fields, levels = (
            (*fields, Field("level", "fitted mean", "level")),
            (*range(variances.LEVELS),),
        )
    return reading(read, fields, along="index", index=("level", levels))


def _is_level(against: str | None) -> bool:
    if against is not None:
        options.one_of("against", against, ("level",))
    return against is not None


def _levels(against: str | None, at: Any) -> Levels:
    """Against the level, ``at`` holds levels of the mean in place of labels of x."""
    if at is None or not (isinstance(against, str) and against == "level"):
        return None
    if isinstance(at, str) and at == "rows":
        return "rows"
    levels = as_index(as_points(at))
    if levels.dtype.kind not in "iuf" or not np.isfinite(levels.to_numpy(float)).all():
        raise ValueError(
            "With against='level', at= takes levels of the mean, which are finite numbers: "
            "at=[10, 20]. Or give 'rows', for the level of each row."
        )
    return tuple(levels.to_numpy(float).tolist())


# The mean


def slope(call: Call, per: Any, level: float) -> Question:
    length = _read_rate(call, "per", per, trends.trend_of(call.model).has_slope)
    what = "slope" if per is None else f"change in the trend per {length!r}".replace("'", "")
    fields = (*_with_error(Field("slope", what, "rate")), NOBS)
    read = partial(trend.slope, options.level(level), length)
    task = tasks.reading(call, read, fields, per=length)
    return Question(task, {"per": per, "confidence_level": level})


def trend_band(
    call: Call, level: float, simultaneous: bool, rate: Any, baseline: Any, rng: Seed
) -> Question:
    options.seed(rng)
    checked = options.level(level), options.flag("simultaneous", simultaneous)
    length, curve = None, Field("trend", "trend", "level")
    if rate is not None:
        length = _read_rate(call, "rate", rate, trends.trend_of(call.model).has_rate)
        what = f"change in the trend per {length!r}".replace("'", "")
        curve = Field("trend", what + " less that of the baseline" * (baseline is not None), "rate")
    elif baseline is not None:
        curve = Field("trend", "change in the trend since the baseline", "y")
    read, fields = trend.TrendBand(*checked, length), _with_limits(curve)
    task = tasks.reading(call, read, fields, along="x", choices=(TREND_DOF,), per=length)
    return Question(task, {"confidence_level": level, "rate": rate, "baseline": baseline})


def coefficients(call: Call, level: float) -> Question:
    model = call.model
    sought = [f"step {number + 1}" for number in range(MOST_BREAKS * (model.breaks == "auto"))]
    terms = (*model.covariates, *(sought or model.breaks))
    read = partial(trend.coefficients, options.level(level), len(terms))
    fields, index = _with_error(Field("estimate", "coefficient")), ("term", terms)
    task = tasks.reading(call, read, fields, along="index", index=index, spare=len(sought))
    return Question(task, {"confidence_level": level})


def step_locations(call: Call) -> Question:
    """Of the steps that ``breaks="auto"`` found, in the order of their coefficients."""
    fields, index = (Field("location", "location of a step", "label"),), tuple(range(MOST_BREAKS))
    read = tasks.step_locations
    return Question(tasks.reading(call, read, fields, along="index", index=("change", index)))


def predict(call: Call, level: float) -> Question:
    mean, *limits = _with_limits(Field("mean", "prediction", "level"))
    fields = mean, Field("sd", "standard deviation of a new reading", "y"), *limits
    read = partial(rows.predict, options.level(level))
    task = tasks.reading(call, read, fields, along="x", beyond=True)
    return Question(task, {"confidence_level": level})


def change_points(
    call: Call, kind: str, max_count: int, min_probability: float, level: float
) -> Question:
    options.one_of("kind", kind, ("level", "variance"))
    most = options.integer("max_count", max_count, 1, _MOST_CHANGES)
    least = options.probability("min_probability", min_probability)
    read = partial(tasks.change_points, kind, most, least, options.level(level))
    size = Field("size", "step in the level", "y")
    fields = (
        *_with_limits(Field("location", f"location of a step in the {kind}", "label")),
        size if kind == "level" else Field("size", "ratio of the variance after to that before"),
        Field("probability", "probability of a step"),
    )
    if call.model.breaks == "auto":
        call = replace(call, model=replace(call.model, breaks=()))
    index = "change", tuple(range(most))
    task = tasks.reading(call, read, fields, along="index", index=index, spare=most)
    return Question(task, {"kind": kind, "confidence_level": level})


def _read_rate(call: Call, name: str, given: Any, is_defined: bool) -> Any:
    """The length of x that a rate is for."""
    if (length := read_length(given, name)) is not None:
        check_length(name, length, "such as 10, or a duration such as '10Y'")
    if not is_defined:
        raise ValueError(
            f"trend={call.model.trend!r} has no rate. Use {call.changed(trend='linear')}."
        )
    return length


# A value for each row


def fitted(call: Call, part: str | None) -> Question:
    if part is not None:
        options.one_of("part", part, rows.PARTS)
    mean = Field("fitted", f"fitted {part or 'mean'}", "level" if part in (None, "trend") else "y")
    return _of_rows(call, partial(rows.fitted, part), mean)


def detrend(call: Call) -> Question:
    residual = Field("detrended", "departure from trend and cycle", "y")
    return _of_rows(call, rows.detrended, residual, TREND_DOF)


def standardize(call: Call) -> Question:
    residual = Field("standardized", "standardized residual")
    return _of_rows(call, rows.standardized, residual, TREND_DOF, _VARIANCE_DOF)


def whiten(call: Call) -> Question:
    return _of_rows(call, rows.whitened, Field("whitened", "whitened error"))


def outliers(call: Call) -> Question:
    return _of_rows(call, rows.outliers, Field("outlier", "outliers", "flag"))


def _of_rows(call: Call, read: tasks.Reader, value: Field, *choices: Field) -> Question:
    return Question(tasks.reading(call, read, (value,), along="rows", choices=choices))


# Members, or series, beside one another


def variance_components(call: Call, level: float) -> Question:
    if not trends.trend_of(call.model).is_per_member:
        raise ValueError(
            "trend='shared' gives the members one trend, so nothing lies between them. "
            f"Use {call.changed(trend=None)}."
        )
    variance = _with_limits(Field("variance", "variance component", "y2"))
    task = tasks.reading(
        call,
        partial(components.components, options.level(level)),
        (*variance, Field("share", "share of the variance")),
        along="index",
        index=("component", ("between", "within")),
        preconditions=preconditions.needs_of_members(call),
        fit=tasks.fit_members,
    )
    return Question(task, {"confidence_level": level})


def variance_ratio(call: Call, level: float) -> Question:
    fields = (
        Field("ratio", "ratio to the other's noise variance"),
        *_with_limits(Field("ratio", "ratio"))[1:],
        Field("pvalue", "p-value of equal noise variances"),
        *[NOUTLIERS] * call.model.drops_outliers,
    )
    ratios = tasks.ratios(call, reml_estimate(call, level).task, options.level(level))
    task = Task(fields=fields, along="index", joint=True, joining=ratios)
    return Question(task, {"confidence_level": level})


def cov(call: Call) -> Question:
    return _matrix(call, covariance.cov())


def corr(call: Call) -> Question:
    return _matrix(call, covariance.corr())


def _matrix(call: Call, task: Task) -> Question:
    """With the variances of ``estimate``, even where that takes differences."""
    return Question(replace(task, joining=tasks.matrices(call, estimate(call, 0.95).task)))


# Methods with a model of their own


def _is_published(method: str, default: str, others: _Published, settings: dict[str, Any]) -> bool:
    options.one_of("method", method, (default, *others))
    if method == default:
        options.refuse_unknown(method, settings, [])
    return method != default


def _published(
    call: Call,
    methods: _Published,
    method: str,
    settings: dict[str, Any],
    against: str | None,
    **common: Any,
) -> Question:
    if against is not None:
        raise ValueError(
            f"method={method!r} gives the noise along x only. Leave out method=: "
            f"{call.changed(against=against)}."
        )
    call = _for_method(call, method, settings)
    task = options.call(method, methods[method](), settings, **common)
    if methods is not _FUNCTIONS:  # a band or a test rests on assumptions that a curve does not
        template = "Use the default method, which allows for that: {call}."
        advice = call.advice(template, **dict.fromkeys(call.excluded))
        task = Assumptions(call, for_correlated_members=advice).around(task)
    return Question(task, None)


def _for_method(call: Call, method: str, settings: dict[str, Any]) -> Call:
    """The method takes none of the model's arguments, so advice that needs one leaves it out."""
    call.model.refuse_for(call.name, method)
    return replace(call, excluded=("method", *settings))


def _with_limits(value: Field) -> tuple[Field, ...]:
    name, units = value.long_name, value.units
    return value, *(Field(end, f"{end} limit of the {name}", units) for end in ("lower", "upper"))


def _with_error(value: Field) -> tuple[Field, ...]:
    stderr = Field("stderr", f"standard error of the {value.long_name}", value.units)
    return value, stderr, *_with_limits(value)[1:], Field("pvalue", f"p-value of no {value.name}")
