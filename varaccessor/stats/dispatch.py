"""From a call of the model, and its method, to a task. Most need SciPy, and so load late."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from varaccessor._lazy import importing
from varaccessor._typing import Seed
from varaccessor.engine.task import Task
from varaccessor.stats import catalog, options
from varaccessor.stats.diagnostics.call import Call
from varaccessor.stats.diagnostics.checks import Checks
from varaccessor.stats.inference import estimate as records
from varaccessor.stats.inference import snr as ratios
from varaccessor.stats.repeated.moving_together import assuming_independent_members

# The first of each is the default, which takes every model.
BANDS = {
    "calibrated": "model.penalized.calibrated_band",
    "bootstrap": "published.song_yang.bootstrap_band",
    "linear": "published.song_yang.linear_band",
    "constant": "published.song_yang.constant_band",
}
FUNCTIONS = {
    "penalized": "model.penalized.penalized_curve",
    "spline": "published.song_yang.spline_curve",
    "kernel": "published.kim_zhu.kernel_curve",
    "local_variogram": "published.kim_zhu.corrected_curve",
    "fourier": "published.fourier.fourier_curve",
}
TESTS = {"score": "model.penalized.score_test", "band": "published.song_yang.band_test"}


def estimate(
    call: Call, method: str, settings: dict[str, Any], interval: str, level: float
) -> Task:
    estimator = catalog.build(method, settings)
    task = records.record(estimator, interval, level)
    if method != "auto":
        call.model.refuse_for(call.name, method)
        call = replace(call, excluded=("method", *settings))
    if call.model.needs_reml and interval != "adjusted":
        raise ValueError(
            f"interval={interval!r} holds for estimates from differences only. "
            f"Leave it out: {call.changed()}."
        )
    return _under_model(call, task, "record", float(level), robust=estimator.robust)


def snr(call: Call, method: str) -> Task:
    estimator = catalog.build(method, {})
    task = ratios.snr(estimator)
    if method not in ("gsj", "auto"):
        call.model.refuse_for(call.name, method)
        call = replace(call, excluded=("method",))
    return _under_model(call, task, "snr", robust=estimator.robust)


def band(
    call: Call, method: str, settings: dict[str, Any], level: float, simultaneous: bool, rng: Seed
) -> Task:
    seed = options.seed(rng)
    common = {"confidence_level": level, "simultaneous": simultaneous, "rng": seed}
    task = _build(call, BANDS, method, settings, common)
    return _under_model(call, task, "band", float(level), simultaneous, seed)


def function(call: Call, method: str, settings: dict[str, Any]) -> Task:
    if method == "local_variogram":
        return _kim_and_zhu(call, settings)
    task = _build(call, FUNCTIONS, method, settings, {})
    return _under_model(call, task, "curve") if method == "penalized" else task


def test(call: Call, method: str, settings: dict[str, Any], rng: Seed) -> Task:
    seed = options.seed(rng)
    return _under_model(call, _build(call, TESTS, method, settings, {"rng": seed}), "test", seed)


def standardize(call: Call) -> Task:
    task = factory("model.penalized.standardize")(outliers=call.model.outliers)
    return _under_model(call, task, "standardized")


def factory(path: str) -> Callable[..., Task]:
    module, name = path.rsplit(".", 1)
    with importing:
        return getattr(import_module(f"varaccessor.stats.{module}"), name)


def _build(
    call: Call,
    methods: dict[str, str],
    method: str,
    settings: dict[str, Any],
    common: dict[str, Any],
) -> Task:
    options.one_of("method", method, methods)
    if method == next(iter(methods)):
        common = common | {"outliers": call.model.outliers}
        return options.call(method, factory(methods[method]), settings, **common)
    call.model.refuse_for(call.name, method)
    task = options.call(method, factory(methods[method]), settings, **common)
    if methods is FUNCTIONS:
        return task
    without = dict.fromkeys(["method", *settings])
    advice = call.advice("Use the default method, which allows for that: {call}.", **without)
    return assuming_independent_members(task, advice)


def _kim_and_zhu(call: Call, settings: dict[str, Any]) -> Task:
    """Their curve is for correlated noise, and has the three named trends as its own option."""
    model, method = call.model, "local_variogram"
    is_named = isinstance(model.trend, str)
    rest = replace(model, noise="independent", trend="smooth" if is_named else model.trend)
    rest.refuse_for(call.name, method)
    return options.call(method, factory(FUNCTIONS[method]), settings, trend=model.trend)


def _under_model(
    call: Call, task: Task, reading: str, *settings: Any, robust: bool = False
) -> Task:
    """``task`` is the call's answer for independent noise about a smooth trend."""
    model = call.model
    if model.needs_reml:
        return factory("model.tasks.by_reml")(call, task, reading, *settings)
    if model.arguments:
        return factory("model.tasks.on_cleaned_data")(call, task)
    return Checks(call, robust).around(task)
