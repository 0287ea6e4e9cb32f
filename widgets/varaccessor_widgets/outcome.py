"""What a piece of work came to: its value, or its error, and its warnings, all in words."""

from __future__ import annotations

from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from varaccessor.engine.collecting import collect, collecting

_MOST_KEPT = 12


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: str | None = None
    notes: dict[str, str] = field(default_factory=dict)
    """The words of each warning, by its cause."""
    suggestions: tuple[dict[str, Any], ...] = ()

    def then(self, later: Outcome) -> Outcome:
        """The later outcome, with the warnings of both."""
        notes = self.notes | {k: v for k, v in later.notes.items() if k not in self.notes}
        return Outcome(later.value, later.error, notes, self.suggestions + later.suggestions)

    @property
    def suggestion(self) -> dict[str, Any]:
        """All the advice. Where the blocks of a map disagree, that of the most."""
        merged = {}
        for name in dict.fromkeys(name for one in self.suggestions for name in one):
            values = [one[name] for one in self.suggestions if name in one]
            counts = Counter(map(repr, values))
            merged[name] = max(values, key=lambda value: counts[repr(value)])
        return merged


def attempt(work: Callable[[], Any]) -> Outcome:
    """An exception in a widget's callback is invisible on the page, so none may leave here."""
    value = error = None
    with collecting() as caught:
        try:
            value = work()
        except (ValueError, TypeError, ImportError) as problem:
            error = str(problem)
        except Exception as problem:
            error = f"{type(problem).__name__}: {problem}"
    notes: dict[str, str] = {}
    suggestions = []
    for warning in caught:
        suggestions.append(warning.suggestion)
        for finding in warning._findings:
            notes.setdefault(finding.code, finding.text)
    return Outcome(value, error, notes, tuple(suggestions))


class Memo:
    """The latest few results. Each gives its warnings again whenever it is used."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[Any, list[Any]]] = OrderedDict()

    def get(self, key: Hashable, work: Callable[[], Any]) -> Any:
        if key not in self._kept:
            with collecting() as caught:
                value = work()
            self._kept[key] = value, caught
        self._kept.move_to_end(key)
        if len(self._kept) > _MOST_KEPT:
            self._kept.popitem(last=False)
        value, told = self._kept[key]
        for warning in told:
            collect(warning)
        return value
