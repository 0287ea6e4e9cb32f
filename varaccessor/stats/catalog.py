"""Every estimator of one variance, by name: what estimate, compare, snr and the widgets offer.

An estimator is a function that returns an ``Estimator``, in a file of the same name in
``stats/scalar`` or ``stats/repeated``. It is found there, and listed nowhere.
"""

import inspect
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

from varaccessor.stats import options, repeated, scalar
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.scalar.tong_wang import RULES

BANDWIDTH_RULES = RULES


def _find(*families: ModuleType) -> Iterator[tuple[str, Callable[..., Estimator]]]:
    for family in families:
        for file in pkgutil.iter_modules(family.__path__):
            function: Any = vars(import_module(f"{family.__name__}.{file.name}")).get(file.name)
            if inspect.isfunction(function):
                returns = inspect.signature(function, eval_str=True).return_annotation
                if returns is Estimator:
                    yield file.name, function


ESTIMATORS = dict(_find(scalar, repeated))
NAMES = tuple(ESTIMATORS)

# The default rows of compare.
COMPARED = (
    "auto",
    "rice",
    "gsj",
    "hkt",
    "tong_wang",
    "covariate_matched",
    "smoothing_spline",
    "robust",
)
COMPARED_WITH_GROUP = (*COMPARED, "partitioning", "sample_variance", "sequencing")


def build(method: str, settings: dict[str, Any]) -> Estimator:
    options.one_of("method", method, ESTIMATORS)
    return replace(options.call(method, ESTIMATORS[method], settings), given=tuple(settings))


def defaults(method: str) -> dict[str, Any]:
    """The estimator's own options, with their defaults."""
    parameters = inspect.signature(ESTIMATORS[method]).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def those_that(suits: Callable[[Estimator], bool]) -> str:
    """Some estimators' names, as a message lists them."""
    return ", ".join(repr(name) for name in NAMES if suits(build(name, {})))
