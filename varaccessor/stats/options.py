"""Checks of the user's options and of a design's size, worded once."""

import inspect
from collections.abc import Callable, Collection
from functools import partial
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from varaccessor._typing import Bools, Seed
from varaccessor.engine.design import Design
from varaccessor.engine.task import Precondition

Built = TypeVar("Built")


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if isinstance(value, bool) or not isinstance(value, str | Real) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"Unknown {name}={value!r}. Choose from {listed}.")


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def integer(name: str, value: Any, lowest: int, highest: int) -> int:
    if not is_integer(value) or not lowest <= value <= highest:
        raise ValueError(
            f"{name}={value!r} is out of range. Give an integer from {lowest} to {highest}."
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"Unknown {name}={value!r}. Choose from True, False.")
    return bool(value)


def level(confidence_level: Any) -> float:
    if not isinstance(confidence_level, Real) or not 0 < float(confidence_level) < 1:
        raise ValueError(
            f"confidence_level={confidence_level!r} is out of range. "
            "Give a number between 0 and 1, such as 0.95."
        )
    return float(confidence_level)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name}={value!r} is out of range. Give a number from 0 to 1.")
    return float(value)


def seed(rng: Seed) -> int:
    """One seed for the whole call. Every series starts from it, so none depends on another."""
    if is_integer(rng) and rng >= 0:  # type: ignore[operator]
        return int(rng)  # type: ignore[arg-type]
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**63))
    raise ValueError(f"rng={rng!r} is not a seed. Give an integer from 0, a Generator or None.")


def points(method: str, minimum: int) -> Precondition:
    """Some member must have this many observations."""
    message = f"Too few points: {method} needs at least {minimum} observations of one series."
    return Precondition(partial(_has_points, minimum), message)


def distinct_points(method: str, minimum: int, *, merged: bool = False) -> Precondition:
    """Some member, or with ``merged`` all of them together, must have this many distinct x."""
    message = f"Too few points: {method} needs at least {minimum} distinct x in one series."
    return Precondition(partial(_has_distinct, minimum, merged), message)


def _has_points(minimum: int, design: Design) -> Bools:
    return design.longest(design.run_sizes) >= minimum


def _has_distinct(minimum: int, merged: bool, design: Design) -> Bools:
    design = design.merged if merged else design
    return design.longest(design.distinct) >= minimum


def refuse_unknown(method: str, given: Collection[str], own: list[str]) -> None:
    if unknown := [name for name in given if name not in own]:
        takes = ", ".join(own) or "none"
        raise TypeError(f"method={method!r} has no option {unknown[0]!r}. It takes {takes}.")


def call(
    method: str, factory: Callable[..., Built], given: dict[str, Any], /, **common: Any
) -> Built:
    """Call a method's factory with the user's options, and those ``common`` ones that it takes."""
    accepted = inspect.signature(factory).parameters
    refuse_unknown(method, given, [name for name in accepted if name not in common])
    return factory(**given, **{name: common[name] for name in common.keys() & accepted})
