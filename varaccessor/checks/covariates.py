"""A covariate that can be read, and is probably not what the user means."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from varaccessor._typing import Floats
from varaccessor.checks import fill_values
from varaccessor.engine.finding import Finding

_LONGEST_CODE = 3
"""In short labels, such as the genotypes AA and Aa, case has a meaning."""
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\u200b-\u200d\ufeff]")


def doubts_about(name: str, values: Floats, levels: Iterable[object] | None) -> Iterator[Finding]:
    """``levels`` are the categories that the values number, if any."""
    low, high = (f.reduce(values, None, initial=np.nan) for f in (np.fmin, np.fmax))
    if values.size and np.isnan(low):
        yield Finding(
            "empty_covariate",
            f"The covariate {name!r} has no values, so every row is left out and the result is "
            "NaN. Fill it in, or leave it out of covariates=.",
        )
    elif levels is not None:
        if alike := _look_alikes(levels):
            yield Finding(
                "similar_labels",
                f"The covariate {name!r} has both {alike[0]!a} and {alike[1]!a}, which count as "
                "two categories. If they are one, spell them alike.",
            )
    elif values.size and (fill_values.is_code(float(low)) or fill_values.is_code(float(high))):
        ordered = np.sort(values[np.isfinite(values)])
        if ordered.size and (code := fill_values.find(ordered)) is not None:
            yield fill_values.in_covariate(code, name)


def _look_alikes(levels: Iterable[object]) -> tuple[str, str] | None:
    """Two labels that differ only in case, spaces, a full stop or the encoding of a letter."""
    seen: dict[str, str] = {}
    for label in (label for label in levels if isinstance(label, str)):
        plain = _INVISIBLE.sub("", unicodedata.normalize("NFKC", label))
        plain = " ".join(plain.split()).removesuffix(".")
        plain = plain.casefold() if len(plain) > _LONGEST_CODE else plain
        if seen.setdefault(plain, label) != label:
            return str(seen[plain]), str(label)
    return None
