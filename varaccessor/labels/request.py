"""The arguments that every method shares."""

from __future__ import annotations

from collections.abc import Hashable, KeysView, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from varaccessor.engine.design import Duration
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.values import check_name

# A tuple is one name, as in pandas.
_LISTS = (list, pd.Index, np.ndarray, KeysView, range)


@dataclass(frozen=True)
class Request:
    dim: Any = None
    group: Any = None
    by: Any = None
    value: Any = None
    at: Any = None
    progress: bool = False
    reach: Duration | None = None
    """How far a moving window reaches from its row."""
    takes_field: bool = False
    """Whether the method takes a list as ``dim``."""
    needs_x: bool = True
    """If not, the rows' order serves where nothing else can."""
    between: Hashable = None
    other: Any = None
    """With ``between``, what a covariance is of."""
    covariates: Covariates = field(default_factory=Covariates)
    given_covariates: Any = None
    """As the user gave them, for the rows of ``other``."""
    breaks: tuple[Any, ...] = ()
    """Labels of x."""
    break_units: str | None = None
    has_cycles: bool = False
    """Whether the model needs the dates of its rows."""
    baseline: Any = None
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """What the result says of the call that made it."""
    ranges: Mapping[Hashable, pd.Index] = field(default_factory=dict)
    """For new rows: the first and last label from which the data derived each date part or bin."""

    def __post_init__(self) -> None:
        if isinstance(self.dim, list) and len(self.dim) == 1:
            object.__setattr__(self, "dim", self.dim[0])
        if self.is_field and not self.takes_field:
            raise ValueError(
                "dim= takes a name, not a list. Only gsj, robust, estimate, snr and residuals take "
                "the several axes of a field."
            )
        if self.is_field and len(self.dim) not in (2, 3):
            raise ValueError(f"dim={self.dim!r} is out of range. A field has 2 or 3 axes.")
        for name in self.dims:
            check_name("dim", name)
        for name in _as_list(self.value):
            check_name("value", name)
        if self.value is not None and not self.value_names:
            raise ValueError("value=[] selects nothing. Give a name, or a list of names.")

    def check_value(self) -> None:
        """Refuse to analyse a column or variable that is x or a covariate."""
        for name in self.value_names:
            if name in self.dims or name in self.covariates.taken:
                role = "dim=" if name in self.dims else "a covariate"
                raise ValueError(
                    f"{name!r} is given both as {role} and as value=, and a series explained by "
                    "itself has no noise. Name another as value=."
                )

    def for_new_rows(
        self, group: Sequence[Any], by: Sequence[Any], ranges: Mapping[Hashable, pd.Index]
    ) -> Request:
        """As a fit keeps it, with keys that can label other rows too."""
        given = [keys[0] if len(keys) == 1 else list(keys) or None for keys in (group, by)]
        return replace(self, group=given[0], by=given[1], ranges=ranges)

    def as_new(self, *, keeps_value: bool) -> Request:
        """For reading new rows in the way of a fit's."""
        for argument, keys in (("group", self.group), ("by", self.by)):
            if any(key is ... for key in (keys if isinstance(keys, list) else [keys])):
                raise ValueError(
                    f"The fit's {argument}= was given as labels for its own rows, so new rows have "
                    f"none. Put the labels in a column or coordinate, and fit with its name."
                )
        value = self.value if keeps_value else None
        return replace(self, value=value, covariates=Covariates(), breaks=(), has_cycles=False)

    @property
    def is_at_rows(self) -> bool:
        return isinstance(self.at, str) and self.at == "rows"

    @property
    def is_field(self) -> bool:
        return isinstance(self.dim, list)

    @property
    def dims(self) -> list[Hashable]:
        return self.dim if self.is_field else [] if self.dim is None else [self.dim]

    @property
    def value_names(self) -> list[Hashable]:
        return list(dict.fromkeys(_as_list(self.value)))

    @property
    def one_value(self) -> bool:
        return self.value is not None and not isinstance(self.value, _LISTS)


def _as_list(names: Any) -> list[Hashable]:
    if isinstance(names, np.ndarray):
        return names.ravel().tolist()
    return [] if names is None else list(names) if isinstance(names, _LISTS) else [names]
