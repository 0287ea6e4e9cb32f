"""Units, long names and words on results."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from varaccessor.engine.task import Field

_FACTOR = re.compile(r"([A-Za-z_µμΩÅ]+)(-?[0-9]+)?")
_DIMENSIONLESS = {"", "1", "none", "unitless", "dimensionless"}
_UNKNOWN = {"unknown", "no_unit", "no unit", "n/a", "na", "-", "?", "arbitrary", "a.u."}
# A logarithm or a scale has no powers.
_NO_POWER = re.compile(r"dB\w*|pH|Np|mag|psu|PSU|counts?")
_TEMPERATURE = re.compile(
    r"(?<![A-Za-z])(m?K|[Kk]elvin|(°|deg(ree)?s?_? ?)[CFK]|(degrees?_)?[Cc]elsius)(?![A-Za-z])"
)
_WORDS = {"per", "deg", "of"}
_LONGEST_SYMBOL = 6


def squared(units: str) -> str:
    """Square a UDUNITS product such as "m s-1"; bracket anything else."""
    if units.strip().lower() in _DIMENSIONLESS | _UNKNOWN:
        return units
    factors = [_FACTOR.fullmatch(factor) for factor in units.split()]
    symbols = [(match[1], int(match[2] or 1)) for match in factors if match]
    is_phrase = len(factors) > 1 and any(
        name in _WORDS or len(name) > _LONGEST_SYMBOL for name, _ in symbols
    )
    # The 2 of "ppm CO2" is no power.
    is_formula = any(name.isupper() and name != "K" and power > 1 for name, power in symbols)
    is_scale = any(_NO_POWER.fullmatch(name) for name, _ in symbols)
    if len(symbols) < len(factors) or is_phrase or is_formula or is_scale:
        return f"({units})^2"
    return " ".join(f"{name}{2 * power}" for name, power in symbols)


def attributes(
    field: Field, name: Hashable, source: Mapping[Any, Any], x_units: str | None
) -> dict[str, Any]:
    """A result's attributes, built afresh: the input's others describe the input."""
    subject = source.get("long_name", name)
    attrs = {"long_name": field.long_name if subject is None else f"{field.long_name} of {subject}"}
    units = {"": None, "label": None, "flag": None, "x": x_units}.get(
        field.units, source.get("units")
    )
    if units is not None:
        attrs["units"] = squared(str(units)) if field.units == "y2" else units
    if field.units == "level" and "units_metadata" in source:
        attrs["units_metadata"] = source["units_metadata"]
    elif field.units in ("y", "y2") and _TEMPERATURE.search(str(units)):
        attrs["units_metadata"] = "temperature: difference"
    return attrs


def with_units(attrs: Mapping[Any, Any], units: str | None) -> Mapping[Any, Any]:
    """The attributes, with the units that the values themselves carry."""
    return attrs if units is None else {**attrs, "units": units}


def product(one: str | None, other: str | None) -> str | None:
    """The units of a covariance."""
    if one is None or other is None:
        return None
    return squared(one) if one == other else f"({one}) ({other})"


def setting(field: Field, value: float) -> Any:
    """One choice, in the form in which it can be passed back as an option."""
    if field.labels:
        return field.decode(np.array(value)).item()
    return int(value) if field.units != "x" and float(value).is_integer() else float(value)
