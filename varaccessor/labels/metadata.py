"""Units, long names and words on results."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

from varaccessor.engine.design import DAYS_PER_YEAR, Duration
from varaccessor.engine.task import Field
from varaccessor.labels.quantities import QuantityUnits, units_of

_FACTOR = re.compile(r"([A-Za-z_µμΩÅ]+)(-?[0-9]+)?")
_DIMENSIONLESS = {"", "1", "none", "unitless", "dimensionless"}
_UNKNOWN = {"unknown", "no_unit", "no unit", "n/a", "na", "-", "?", "arbitrary", "a.u."}
# A logarithm or a scale has no powers.
_NO_POWER = re.compile(r"dB\w*|pH|Np|mag|psu|PSU|counts?")
_TEMPERATURE = re.compile(
    r"(?<![A-Za-z])(m?K|[Kk]elvin|(°|deg(ree)?s?_? ?)[CFK]|(degrees?_)?[Cc]elsius)(?![A-Za-z])"
)
_SINCE = re.compile(r"\s*(\w+)\s+since\s", re.IGNORECASE)
_TIME_PLURAL = re.compile(r"((nano|micro|milli)?second|minute|hour|day|month|year)s", re.IGNORECASE)
_WORDS = {"per", "deg", "of"}
_LONGEST_SYMBOL = 6
_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
_PRODUCT = re.compile(r"[^\W\d]+(-?\d+)?( [^\W\d]+(-?\d+)?)*")


def of_differences(units: Any) -> str:
    """Times in "days since 2000-01-01" differ by so many "day". xarray would decode "days"."""
    dated = _SINCE.match(str(units))
    return str(units) if dated is None else _singular(dated[1])


def _singular(units: str) -> str:
    return units[:-1] if _TIME_PLURAL.fullmatch(units) else units


def squared(units: str) -> str:
    """Square a UDUNITS product such as "m s-1"; bracket anything else."""
    if isinstance(units, QuantityUnits):
        return str(units.times(units))
    units = of_differences(units)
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
    field: Field,
    name: Hashable,
    source: Mapping[Any, Any],
    x_units: str | None,
    per: float | Duration | None,
) -> dict[str, Any]:
    """A result's attributes, built afresh: the input's others describe the input."""
    subject = source.get("long_name", name)
    attrs = {"long_name": field.long_name if subject is None else f"{field.long_name} of {subject}"}
    units = {"": None, "label": None, "flag": None, "x": x_units}.get(
        field.units, source.get("units")
    )
    if units is not None:
        convert = squared if field.units == "y2" else of_differences
        attrs["units"] = str(units) if field.units == "level" else convert(units)
        if field.units == "rate":
            attrs["units"] = _divided(attrs["units"].strip() or "1", *_step(per, x_units))
    if field.units == "level":
        attrs |= {key: source[key] for key in ("units_metadata", "calendar") if key in source}
    if field.units in ("y", "y2", "rate") and _TEMPERATURE.search(str(units)):
        attrs["units_metadata"] = "temperature: difference"
    return attrs


def _step(per: float | Duration | None, x_units: str | None) -> tuple[float, str]:
    """A count, and a unit that is "" if x has none."""
    if not isinstance(per, Duration):
        unit = str(x_units or "").strip()
        return 1.0 if per is None else float(per), "" if unit == "1" else unit
    if not per.days:
        return (per.months, "month") if per.months % 12 else (per.months / 12, "year")
    days = per.days + per.months * DAYS_PER_YEAR / 12
    counts = ((round(days * count, 12), unit) for unit, count in _PER_DAY.items())
    return next(
        (one for one in counts if one[0] and one[0].is_integer()), (days * 86_400, "second")
    )


def _divided(units: str, count: float, unit: str) -> str:
    above = units if _PRODUCT.fullmatch(units) else f"({units})"
    if count != 1:
        return f"{above}/({f'{count:.12g} {unit}'.strip()})"
    if not unit:
        return units
    return f"{above}/{unit}" if unit.isalpha() else f"{above}/({unit})"


def of_distances(units: Any) -> str | None:
    """The units of a length along an x that has these."""
    return None if units is None else _singular(of_differences(units))


def with_units(attrs: Mapping[Any, Any], units: str | None) -> Mapping[Any, Any]:
    """The attributes, with the units that the values themselves carry."""
    if isinstance(attrs.get("units"), Mapping):  # by column
        attrs = {key: value for key, value in attrs.items() if key != "units"}
    return attrs if units is None else {**attrs, "units": units}


def column_units(attrs: Mapping[Any, Any], name: Hashable, dtype: Any) -> str | None:
    """A pandas column's own units: its pint dtype's, or those that ``attrs`` hold by column."""
    stated = attrs.get("units")
    return units_of(dtype) or (stated.get(name) if isinstance(stated, Mapping) else None)


def product(one: str | None, other: str | None) -> str | None:
    """The units of a covariance."""
    if one is None or other is None:
        return None
    if isinstance(one, QuantityUnits) and isinstance(other, QuantityUnits):
        return str(one.times(other))
    return squared(one) if one == other else f"({of_differences(one)}) ({of_differences(other)})"


def setting(field: Field, value: Any) -> Any:
    """One choice, in the form in which it can be passed back as an option."""
    if field.labels:
        return str(value)
    return int(value) if field.units != "x" and float(value).is_integer() else float(value)
