"""The text that many methods' docstrings share, in NumPy's style."""

import re
from collections.abc import Callable
from inspect import Parameter, cleandoc, isfunction, signature
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)
Method = TypeVar("Method", bound=Callable[..., Any])

_PARAMETERS = """
dim : hashable, optional
    The axis x along which the trend is smooth: a dimension or 1-D coordinate, or a column
    or index level. By default the only candidate, or else the one that holds dates.
group : hashable, list or labels, optional
    Labels repeated measurements, which are pooled into one answer: a dimension, a wide
    frame's ``"columns"``, or anything that ``by`` takes.
by : hashable, list, labels or grouper, optional
    Each label gets its own answer, as with ``groupby``: a column, level or coordinate, a
    date part such as ``"time.month"``, an array of labels, a ``pd.Grouper``, a mapping to
    xarray's groupers, or a list of these.
value : hashable or list, optional
    The columns or variables to analyse; by default, the numeric ones. One name behaves as
    that Series or DataArray.
noise : {"independent", "correlated"}, default "{default}"
    ``"correlated"`` allows stationary autocorrelation of unknown form. The variance is then
    that of the whole noise, slow swings included.
period : float, duration or list, optional
    A cycle of any shape that belongs to the mean: a length in x's units, a duration such
    as ``"1D"`` or ``"1Y"``, or a list of them.
trend : {"smooth", "linear", "constant"}, float or duration, default "{default}"
    The form of the trend. A length, such as ``"30Y"``, is the shortest wavelength that
    counts as trend.
outliers : {"keep", "drop"}, default "{default}"
    ``"drop"`` leaves gross outliers out of the fit, and counts them in ``noutliers``.
covariates : names, Series, DataFrame, DataArray, Dataset, mapping or array, optional
    Known series whose linear effect belongs to the mean: the names of columns, variables
    or coordinates; labelled values, which are aligned; or an array with a row for each
    row. Text, booleans and categoricals become contrasts with their first level. One with
    further dimensions gives each cell its own. A row whose covariate is missing is missing.
breaks : labels or "auto", optional
    Where the mean's level and the noise level may jump: the first x on each new level.
    ``"auto"`` takes what ``change_points`` finds.
variance_period : float, duration or list, optional
    A cycle of the noise level, given as ``period`` is.
against : {None, "level"}, default None
    ``"level"`` takes the noise as a function of the mean, and not of x. A curve then lies
    along ``level``, and ``at`` holds levels; ``"rows"`` takes each row's fitted mean.
baseline : label or slice, optional
    Give the change since this x, or since the mean over this slice, with its own band.
    Partial dates such as ``"1850"`` are read as pandas reads them.
rate : float or duration, optional
    Give the trend's change per this much x, such as ``"10Y"``, in place of its level.
per : float or duration, optional
    The slope is the change for this much x, such as ``"10Y"``. By default for one unit of
    x: a day on an axis of times, or a month where they are monthly or sparser.
between : hashable, optional
    In xarray, the dimension whose series are paired. By default a DataArray's only other
    dimension, or a Dataset's variables. In a frame, the columns are paired.
other : Series or DataArray, optional
    A second series, which is aligned, broadcast and paired with each one.
confidence_level : float, default 0.95
    Between 0 and 1.
simultaneous : bool, default True
    Whether the level holds for the whole curve at once. ``False`` gives the narrower
    pointwise intervals.
bandwidth : int, str or timedelta, default "cbrt"
    How far apart a pair may be, in design points: an integer from 2; ``"cbrt"`` or
    ``"sqrt"`` of the number of distinct x; ``"optimal"``, from the estimated kurtosis;
    ``"cv"``, by cross-validation; or a duration on a time axis, such as ``"30D"``.
spacing : {"actual", "equal"}, default "actual"
    Use the distances between the x, or only their order.
clip : bool, default True
    Replace a negative estimate with 0.
rng : int, numpy.random.Generator or None, default 0
    The seed. The default gives the same answer every time; None draws a fresh one.
at : array-like or "rows", optional
    Where to evaluate, in the form of x's labels; by default, at the data's own x. Points
    outside the data's range are NaN. ``"rows"`` gives a result on the input's own rows,
    ready for ``assign``.
progress : bool, default True
    Show a progress bar when work in memory takes more than a second.
ax : Axes, optional
    By default, a new figure.
"""
_FIELD = """
    A list of two or three makes a field: a grid, or the coordinates of scattered points."""
_DRAWING = """
    The keywords of matplotlib and of xarray's ``.plot``: ``figsize``, ``col``, ``row``,
    ``col_wrap``, ``color``, ``cmap``, ``ylim``, ``title`` and so on."""
_IMPORT = ">>> from varaccessor import datasets\n"
_SECTIONS = ("Parameters", "Returns", "References", "Examples")


def documented(cls: Class) -> Class:
    """Give each public method's docstring the shared parameters, and its examples' import."""
    shared = _entries(_PARAMETERS)
    for name, method in vars(cls).items():
        if isfunction(method) and method.__doc__ and not name.startswith("_"):
            sections, (_, *parameters) = _sections(method), signature(method).parameters.values()
            entries = shared | _entries(sections.get("Parameters", ""))
            if any(one.name == "ax" for one in parameters):
                entries["options"] = entries.get("options", "**options") + _DRAWING
            sections["Parameters"] = "\n".join(_fill(entries[one.name], one) for one in parameters)
            if "datasets." in sections.get("Examples", ""):
                sections["Examples"] = _IMPORT + sections["Examples"]
            method.__doc__ = _docstring(sections)
    return cls


def like(other: Callable[..., Any]) -> Callable[[Method], Method]:
    """Give a method the section "Returns" of another's docstring."""

    def borrow(method: Method) -> Method:
        returns = _sections(other).get("Returns", "")
        method.__doc__ = _docstring(_sections(method) | {"Returns": returns})
        return method

    return borrow


def _fill(entry: str, parameter: Parameter) -> str:
    if parameter.name == "dim" and parameter.annotation == "Names":
        return entry.replace("hashable,", "hashable or list,") + _FIELD
    return entry.replace("{default}", str(parameter.default))


def _entries(section: str) -> dict[str, str]:
    """Each parameter's lines, by its name."""
    return {found[1]: found[0] for found in re.finditer(r"(?m)^\**(\w+).*(\n .*)*", section)}


def _sections(method: Callable[..., Any]) -> dict[str, str]:
    summary, *rest = re.split(r"\n\n(\w+)\n-+\n", cleandoc(method.__doc__ or ""))
    return {"": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _docstring(sections: dict[str, str]) -> str:
    titles = [title for title in _SECTIONS if sections.get(title)]
    return "\n\n".join([sections[""], *(f"{t}\n{'-' * len(t)}\n{sections[t]}" for t in titles)])
