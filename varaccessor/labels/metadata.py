"""The units of the data, and the units, long names and words on results.

The units of pint's and astropy's quantities are put in words that both UDUNITS and pint read.
Their symbols will not do: to UDUNITS, pint's year "a" is an area, and "deg" and "kn" are unknown.
Nor will cf-xarray, which writes those symbols, and replaces pint's registry when it is imported.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from varaccessor.engine.design import DAYS_PER_YEAR, Duration
from varaccessor.engine.task import Field
from varaccessor.labels.duration import time_unit

Factors = Iterable[tuple[str, float]]

_PREFIXES = {"": "", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "deci": "d"}
_PREFIXES |= {"hecto": "h", "kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_SYMBOLS = {"meter": "m", "gram": "g", "second": "s", "ampere": "A", "kelvin": "K", "mole": "mol"}
_SYMBOLS |= {"hertz": "Hz", "newton": "N", "pascal": "Pa", "joule": "J", "watt": "W", "volt": "V"}
_SYMBOLS |= {"tesla": "T", "liter": "L"}
_SHORT = {
    prefix + name: letter + symbol
    for prefix, letter in _PREFIXES.items()
    for name, symbol in _SYMBOLS.items()
}
# Names that UDUNITS lacks. A prefix belongs to the first word.
_SYNONYMS = {
    "delta_degree_Celsius": "kelvin",
    "delta_degree_Fahrenheit": "degR",
    "degree_Celsius": "degC",
    "degree_Fahrenheit": "degF",
    "celsius": "degC",
    "centimeter_H2O": "cmH2O",
    "centimeter_Hg": "cm_Hg",
    "british_thermal_unit": "Btu",
    "pound_force_per_square_inch": "psi",
    "revolutions_per_minute": "rpm",
    "revolutions_per_second": "rps",
    "counts_per_second": "count per second",
    "watt_hour": "watt hour",
    "ampere_hour": "ampere hour",
    "volt_ampere": "volt ampere",
    "molar": "mole per liter",
    "meter_per_second_squared": "meter per square second",
}
_TEMPERATURES = {"degC": "degC", "°C": "degC", "celsius": "degC", "degF": "degF", "°F": "degF"}
_SPELLINGS = _SHORT | {symbol: symbol for symbol in _SHORT.values()} | _TEMPERATURES
_POWER_WORDS = {"per": -1, "reciprocal": -1, "square": 2, "cubic": 3}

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


class QuantityUnits(str):
    """Units such as "m s^-1". The caret is for pint, which cannot read "m s-1"."""

    factors: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, factors: Factors) -> QuantityUnits:
        powers: dict[str, float] = {}
        for word, power in factors:
            powers[word] = powers.get(word, 0) + power
        kept = sorted(((w, p) for w, p in powers.items() if p), key=lambda factor: factor[1] < 0)
        units = cls(" ".join(word + _raised(power) for word, power in kept) or "1")
        units.factors = tuple(kept)
        return units

    def times(self, other: QuantityUnits) -> QuantityUnits:
        return self.of(self.factors + other.factors)


def is_pint(holder: Any) -> bool:
    """By name, so that pint need not be installed."""
    return any(kind.__module__.startswith("pint") for kind in type(holder).__mro__)


def units_of(data: Any) -> str | None:
    """Those of a pint column or array, or of an astropy quantity."""
    holder: Any = data if is_pint(data) else getattr(data, "dtype", None)
    if is_pint(holder):
        named = (1 * holder.units).to_tuple()[1]
    elif type(data).__module__.startswith("astropy") and hasattr(data, "unit"):
        if getattr(data.unit, "scale", None) != 1:  # magnitudes, and multiples of a unit
            return str(data.unit)
        names = (b.long_names[-1].lower() if b.long_names else b.name for b in data.unit.bases)
        named = zip(names, data.unit.powers, strict=True)
    else:
        return None
    return QuantityUnits.of(f for name, power in named for f in _factors(name, float(power)))


def stated_units(data: Any) -> str | None:
    """Those of a quantity, or else those in the attributes of a pandas or xarray object."""
    # Asking a file's variable for its data would read it.
    own = units_of(data.variable._data if hasattr(data, "variable") else data)
    stated = getattr(data, "attrs", {}).get("units")
    if isinstance(stated, Mapping):  # by column
        stated = stated.get(data.name) if data.ndim == 1 else None
    return own or stated


def check_same_units(what: str, units: Any, wanted: Any, whose: str = "the data's") -> None:
    """``what`` is the plural subject of the error."""
    if _differ(units, wanted):
        raise ValueError(
            f"{what} are in {str(units)!r}, but {whose} are in {str(wanted)!r}. Convert them."
        )


def check_new_readings(units: Any, fitted: Any) -> None:
    if _differ(units, fitted):
        how = f": score(new.pint.to({str(fitted)!r}))" if isinstance(units, QuantityUnits) else ""
        raise ValueError(
            f"The new readings are in {str(units)!r}, but the fit is in {str(fitted)!r}. "
            f"Convert them{how}."
        )


def _differ(one: Any, other: Any) -> bool:
    """Only where that is sure, since attributes may spell one unit in several ways."""
    if one is None or other is None:
        return False
    if isinstance(one, QuantityUnits) and isinstance(other, QuantityUnits):
        return dict(one.factors) != dict(other.factors)
    steps = time_unit(one), time_unit(other)
    if all(steps):
        origins = _origin(one), _origin(other)
        return steps[0] != steps[1] or (all(origins) and origins[0] != origins[1])
    words = (str(units).strip().replace("metre", "meter") for units in (one, other))
    symbols = {_SPELLINGS.get(word) or _SHORT.get(word.removesuffix("s")) for word in words}
    return None not in symbols and len(symbols) > 1


def _origin(units: Any) -> list[float]:
    """The numbers in the date of "days since 2000-01-01", without the zeros of midnight."""
    numbers = re.findall(r"\d+\.?\d*", str(units).partition(" since ")[2])
    return np.trim_zeros([float(number) for number in numbers], "b")


def _factors(name: str, power: float) -> Iterator[tuple[str, float]]:
    """The words of one of pint's names, which may be a phrase such as "mile_per_hour"."""
    known = next((known for known in _SYNONYMS if name.endswith(known)), None)
    phrase = name if known is None else name.removesuffix(known) + _SYNONYMS[known]
    own = power
    for word in re.sub(rf"(?:^|_)({'|'.join(_POWER_WORDS)})_", r" \1 ", phrase).split():
        if word in _POWER_WORDS:
            own *= _POWER_WORDS[word]
        else:
            yield _SHORT.get(word, word), own
            own = power


def _raised(power: float) -> str:
    """UDUNITS has no fractional powers. It refuses them in brackets, and misreads them without."""
    return "" if power == 1 else f"^{power:g}" if power % 1 == 0 else f"^({power!r})"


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
