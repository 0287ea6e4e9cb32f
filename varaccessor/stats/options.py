"""Checks of the user's options and of a design's size, worded once."""

import inspect
from collections.abc import Callable, Collection
from functools import partial
from numbers import Integral, Real
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from varaccessor._typing import Bools, Ints, Seed
from varaccessor.engine.design import Design
from varaccessor.engine.task import Precondition

Built = TypeVar("Built")
Count = Callable[[Design], np.ndarray]


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if isinstance(value, bool) or not isinstance(value, str | Real) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"Unknown {name}={value!r}. Choose from {listed}.")


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    """A cube reports its choices as floats, and they can be passed back."""
    return is_integer(value) or (isinstance(value, float) and value.is_integer())


def is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def integer(name: str, value: Any, lowest: int, highest: int) -> int:
    if not is_integer(value) or not lowest <= value <= highest:
        raise ValueError(
            f"{name}={value!r} is out of range. Give an integer from {lowest} to {highest}."
        )
    return int(value)


def count_or_rule(name: str, value: Any, rule: str, highest: int) -> int | None:
    """A count that the user gave, or None if it is left to the rule."""
    if isinstance(value, str) and value == rule:
        return None
    if not is_whole(value) or not 0 <= value <= highest:
        raise ValueError(
            f"{name}={value!r} is out of range. Give {rule!r} or an integer from 0 to {highest}."
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"Unknown {name}={value!r}. Choose from True, False.")
    return bool(value)


def level(confidence_level: Any) -> float:
    if not is_between(confidence_level, 0, 1):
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


def at_least(minimum: int, count: Count, message: str, *, wrong_call: bool = False) -> Precondition:
    """A series' count must reach the minimum. The best that misses fills a ``{}`` in the text."""
    text = partial(_with_count, count, message) if "{" in message else message
    return Precondition(partial(_reaches, minimum, count), text, wrong_call)


def enough_rows(method: str, minimum: int) -> Precondition:
    """All the members together must have this many observations."""
    message = f"Too few points: {method} needs at least {minimum} observations."
    return at_least(minimum, attrgetter("nobs"), message)


def points(method: str, minimum: int) -> Precondition:
    """Some member must have this many observations."""
    message = f"Too few points: {method} needs at least {minimum} observations of one series."
    return at_least(minimum, partial(_longest, "run_sizes"), message)


def distinct_points(method: str, minimum: int, *, merged: bool = False) -> Precondition:
    """Some member, or with ``merged`` all of them together, must have this many distinct x."""
    message = f"Too few points: {method} needs at least {minimum} distinct x in one series."
    count = attrgetter("merged.distinct") if merged else partial(_longest, "distinct")
    return at_least(minimum, count, message)


def _longest(per_run: str, design: Design) -> Ints:
    return design.longest(getattr(design, per_run))


def _reaches(minimum: int, count: Count, design: Design) -> Bools:
    return count(design) >= minimum


def _with_count(count: Count, message: str, design: Design) -> str:
    return message.format(count(design).max())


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
