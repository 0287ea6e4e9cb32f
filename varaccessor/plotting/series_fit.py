"""The one ``Fit`` of a series, read as arrays in the order in which the series is drawn."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats

MODEL = ("noise", "period", "trend", "outliers", "covariates", "breaks", "variance_period")


def split_model(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that say what is trend and what is noise, and the others."""
    model = {name: options[name] for name in MODEL if name in options}
    return model, {name: value for name, value in options.items() if name not in MODEL}


@dataclass(frozen=True, eq=False)
class SeriesFit:
    fit: Any
    model: Mapping[str, Any]
    """The arguments that it was made with; or what its results say of them."""
    pick: Callable[[Any], Floats]
    """This series' values out of a result with a value for each row."""

    def has(self, term: str) -> bool:
        return self.model.get(term) is not None

    @cached_property
    def mean(self) -> Floats:
        return self.pick(self.fit.fitted())

    @cached_property
    def dropped(self) -> Bools | None:
        """None if the model keeps every reading."""
        return self.pick(self.fit.outliers()) > 0 if self.model.get("outliers") == "drop" else None

    def part(self, name: str) -> Floats:
        return self.pick(self.fit.fitted(name))

    def steps(self, x: Floats) -> Floats:
        """The first x on each new level, whether the breaks were given or found."""
        if not self.has("breaks"):
            return np.empty(0)
        levels = self.part("breaks")
        order = np.argsort(x, kind="stable")
        order = order[~np.isnan(levels[order])]
        return np.unique(x[order][1:][np.diff(levels[order]) != 0])
