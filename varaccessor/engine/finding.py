"""What a warning consists of: causes with short names, and the keywords that would cure them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from varaccessor._typing import Floats


@dataclass(frozen=True)
class Finding:
    """One cause. docs/methods/warnings.md lists the codes."""

    code: str
    text: str


@dataclass(frozen=True)
class Advice:
    """What to do about a finding."""

    text: str
    keywords: tuple[tuple[str, Any], ...] = ()
    """Changes to the user's own call. None leaves a keyword out, and a tuple stands for a list."""

    @classmethod
    def of(cls, text: str, /, **keywords: Any) -> Advice:
        held = ((name, tuple(v) if isinstance(v, list) else v) for name, v in keywords.items())
        return cls(text, tuple(held))

    @property
    def suggestion(self) -> dict[str, Any]:
        return {name: list(v) if isinstance(v, tuple) else v for name, v in self.keywords}


NO_ADVICE = Advice("")


class Evidence(NamedTuple):
    """What a test finds for one cause."""

    finding: Finding
    pvalues: Floats
    advice: Advice


@dataclass(frozen=True)
class Statement:
    """A finding as the user is told it."""

    finding: Finding
    text: str
    """The cause, the series that have it, and the advice."""
    advice: Advice = NO_ADVICE
    which: str = ""
    """The sentence of ``text`` that counts and names the series, if it has one."""

    @property
    def code(self) -> str:
        return self.finding.code

    @property
    def suggestion(self) -> dict[str, Any]:
        return self.advice.suggestion


class DiffvarWarning(UserWarning):
    """A result is NaN for a stated reason, or an assumption behind it clearly fails.

    Attributes
    ----------
    code : str
        A short name of the cause; of the first, where the warning lists several.
    suggestion : dict
        The keywords to change in the call, for all the causes together. ``None`` means that the
        keyword should be left out. It is empty if no keyword would help.
    """

    __module__ = "varaccessor"
    _findings: tuple[Statement, ...] = ()

    @property
    def code(self) -> str:
        return self._findings[0].code if self._findings else ""

    @property
    def suggestion(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for statement in self._findings:
            for name, value in statement.suggestion.items():
                merged.setdefault(name, value)
        return merged


def as_warning(statements: Iterable[Statement]) -> DiffvarWarning:
    """One warning, with a line for each statement."""
    findings = tuple(statements)
    warning = DiffvarWarning("\n".join(statement.text for statement in findings))
    warning._findings = findings
    return warning
