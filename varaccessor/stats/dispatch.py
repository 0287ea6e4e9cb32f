"""From a call of the model, and its method, to a task. Most need SciPy, and so load late."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from varaccessor._lazy import importing
from varaccessor._typing import Seed
from varaccessor.engine.task import Levels, Task
from varaccessor.stats import catalog, options
from varaccessor.stats.call import Call
from varaccessor.stats.diagnostics.checks import Checks
from varaccessor.stats.inference import estimate as records
from varaccessor.stats.inference import snr as ratios
from varaccessor.stats.repeated.moving_together import assuming_independent_members

# The first of each is the default, which takes every model.
BANDS = {
    "calibrated": "model.tasks.band",
    "bootstrap": "published.song_yang.bootstrap_band",
    "linear": "published.song_yang.linear_band",
    "constant": "published.song_yang.constant_band",
}
FUNCTIONS = {
    "penalized": "model.tasks.curve",
    "spline": "published.song_yang.spline_curve",
    "kernel": "published.kim_zhu.kernel_curve",
    "local_variogram": "published.kim_zhu.corrected_curve",
    "fourier": "published.fourier.fourier_curve",
}
TESTS = {"score": "model.tasks.test", "band": "published.song_yang.band_test"}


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
    if call.model.needs_reml:
        return factory("model.tasks.record")(call, level)
    return _by_differences(call, task, estimator.robust)


def snr(call: Call, method: str) -> Task:
    estimator = catalog.build(method, {})
    task = ratios.snr(estimator)
    if method not in ("gsj", "auto"):
        call.model.refuse_for(call.name, method)
        call = replace(call, excluded=("method",))
    if call.model.needs_reml:
        return factory("model.tasks.snr")(call)
    return _by_differences(call, task, estimator.robust)


def band(
    call: Call,
    method: str,
    settings: dict[str, Any],
    level: float,
    simultaneous: bool,
    rng: Seed,
    against: str | None = None,
    levels: Levels = None,
) -> Task:
    common = {"confidence_level": level, "simultaneous": simultaneous, "rng": options.seed(rng)}
    return _build(call, BANDS, method, settings, common | {"against": against, "levels": levels})


def function(
    call: Call,
    method: str,
    settings: dict[str, Any],
    against: str | None = None,
    levels: Levels = None,
) -> Task:
    common: dict[str, Any] = {"against": against, "levels": levels}
    model = call.model
    if method == "local_variogram" and model.trend in ("smooth", "linear", "constant"):
        # Kim and Zhu's curve is for correlated noise, and has these trends as its own option.
        call = replace(call, model=replace(model, noise="independent", trend="smooth"))
        common["trend"] = model.trend
    return _build(call, FUNCTIONS, method, settings, common)


def test(
    call: Call, method: str, settings: dict[str, Any], rng: Seed, against: str | None = None
) -> Task:
    return _build(call, TESTS, method, settings, {"rng": options.seed(rng), "against": against})


def standardize(call: Call) -> Task:
    return factory("model.tasks.standardize")(call)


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
        return options.call(method, factory(methods[method]), settings, call=call, **common)
    if common["against"] is not None:
        raise ValueError(
            f"method={method!r} gives the noise along x only. Leave out method=: "
            f"{call.changed(against=common['against'])}."
        )
    call.model.refuse_for(call.name, method)
    task = options.call(method, factory(methods[method]), settings, **common)
    if methods is FUNCTIONS:
        return task
    without = dict.fromkeys(["method", *settings])
    advice = call.advice("Use the default method, which allows for that: {call}.", **without)
    call = replace(call, excluded=tuple(without))
    return Checks(call).around(assuming_independent_members(task, advice))


def _by_differences(call: Call, task: Task, robust: bool) -> Task:
    task = Checks(call, robust).around(task)
    return (
        task if call.model.is_default else factory("model.differences.on_cleaned_data")(call, task)
    )
