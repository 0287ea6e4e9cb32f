"""The attributes of a result, with the units of a rate as UDUNITS reads them."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from varaccessor.engine.design import Duration
from varaccessor.engine.task import Field
from varaccessor.labels import metadata

_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
_PRODUCT = re.compile(r"[^\W\d]+(-?\d+)?( [^\W\d]+(-?\d+)?)*")


def attributes(
    field: Field,
    per: float | Duration | None,
    name: Hashable,
    source: Mapping[Any, Any],
    x_units: str | None,
) -> dict[str, Any]:
    if field.units != "rate":
        return metadata.attributes(field, name, source, x_units)
    attrs = metadata.attributes(replace(field, units="y"), name, source, x_units)
    if "units" in attrs:
        attrs["units"] = _divided(str(attrs["units"]).strip() or "1", *_step(per, x_units))
    return attrs


def _step(per: float | Duration | None, x_units: str | None) -> tuple[float, str]:
    """A count, and a unit that is "" if x has none."""
    if not isinstance(per, Duration):
        unit = str(x_units or "").strip()
        return 1.0 if per is None else float(per), "" if unit == "1" else unit
    if not per.days:
        return (per.months, "month") if per.months % 12 else (per.months / 12, "year")
    days = per.days + per.months * 365.2425 / 12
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
