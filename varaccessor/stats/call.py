"""The user's call, so that a warning can show the one to make next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from varaccessor.engine.design import Duration
from varaccessor.engine.finding import Advice
from varaccessor.stats.model.specification import Model

TERMS = ("covariates", "breaks", "variance_period")
"""The model's arguments that are None by default, and that only series take."""
MODEL_ARGUMENTS = ("noise", "period", "trend", "outliers", *TERMS)
_MOST_WRITTEN = 8


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple[tuple[str, str], ...]
    """The names and the source text of those beside the model's."""
    model: Model
    excluded: tuple[str, ...] = ()
    """Keywords that were given and that no model goes with, so that any advice leaves them out."""
    is_field: bool = False
    """Whether ``dim`` names several axes."""

    @classmethod
    def of(cls, name: str, model: Model, dim: Any = None, **others: Any) -> Call:
        given = ({"dim": dim} | others).items()
        sources = tuple((key, _source(value)) for key, value in given if value is not None)
        return cls(name, sources, model, is_field=isinstance(dim, list))

    def changed(self, **keywords: Any) -> str:
        """The call as source text, with these keywords. None leaves one out."""
        values = self.model.arguments | keywords
        sources = dict(self.arguments + self.model.given)
        sources |= {name: _source(value) for name, value in values.items()}
        kept = [name for name in sources if values.get(name, ...) is not None]
        kept.sort(key=lambda name: MODEL_ARGUMENTS.index(name) if name in MODEL_ARGUMENTS else -1)
        positional = [sources[name] for name in kept if name == "dim"]
        named = [f"{name}={sources[name]}" for name in kept if name != "dim"]
        return f"{self.name}({', '.join(positional + named)})"

    def advice(self, template: str = "Use {call}.", **keywords: Any) -> Advice:
        """The advice to make this call with these keywords."""
        text = template.replace("{call}", self.changed(**keywords))
        keywords = dict.fromkeys(self.excluded) | keywords
        return Advice.of(text, **{name: _as_given(value) for name, value in keywords.items()})


def _as_given(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_given(part) for part in value]
    return value.given if isinstance(value, Duration) else value


def _source(value: Any) -> str:
    """Names and lengths are written out. Arrays and groupers are left for the user to repeat."""
    parts = value if isinstance(value, list | tuple) else [value]
    is_plain = all(type(part) in (str, int, float, bool, Duration) for part in parts)
    return repr(value) if is_plain and len(parts) <= _MOST_WRITTEN else "..."
