"""What every method of the accessor stands on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable
from inspect import cleandoc, signature
from typing import Any, TypeVar

from varaccessor.accessor.model import Arguments
from varaccessor.engine.task import Task
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.duration import read_duration
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source
from varaccessor.stats.call import Call

Method = TypeVar("Method", bound=Callable[..., Any])
Names = Hashable | list[Any]
Keys = Names | Collection[Any]
"""Names, labels for the rows, or groupers."""

_FIELD = "A list of two or three makes a field: a grid, or the coordinates of scattered points."
_SHARED_DOCS = {
    "{axes}": """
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
            that Series or DataArray.""",
    "{model}": """
        noise : {"independent", "correlated"}, default "independent"
            ``"correlated"`` allows stationary autocorrelation of unknown form. The variance is then
            that of the whole noise, slow swings included.
        period : float, duration or list, optional
            A cycle of any shape that belongs to the mean: a length in x's units, a duration such
            as ``"1D"`` or ``"1Y"``, or a list of them.
        trend : {"smooth", "linear", "constant"}, float or duration, default "smooth"
            The form of the trend. A length, such as ``"30Y"``, is the shortest wavelength that
            counts as trend.
        outliers : {"keep", "drop"}, default "keep"
            ``"drop"`` leaves gross outliers out of the fit, and counts them in ``noutliers``.""",
    "{terms}": """
        covariates : names, Series, DataFrame, DataArray, Dataset, mapping or array, optional
            Known series whose linear effect belongs to the mean: the names of columns, variables
            or coordinates; labelled values, which are aligned; or an array with a row for each
            row. Text, booleans and categoricals become contrasts with their first level. One with
            further dimensions gives each cell its own. A row whose covariate is missing is missing.
        breaks : labels or "auto", optional
            Where the mean's level and the noise level may jump: the first x on each new level.
            ``"auto"`` takes what ``change_points`` finds.
        variance_period : float, duration or list, optional
            A cycle of the noise level, given as ``period`` is.""",
    "{against}": """
        against : {None, "level"}, default None
            ``"level"`` takes the noise as a function of the mean, and not of x. A curve then lies
            along ``level``, and ``at`` holds levels; ``"rows"`` takes each row's fitted mean.""",
    "{baseline}": """
        baseline : label or slice, optional
            Give the change since this x, or since the mean over this slice, with its own band.
            Partial dates such as ``"1850"`` are read as pandas reads them.""",
    "{rate}": """
        rate : float or duration, optional
            Give the trend's change per this much x, such as ``"10Y"``, in place of its level.""",
    "{per}": """
        per : float or duration, optional
            The slope is the change for this much x, such as ``"10Y"``. By default for one unit of
            x: a day on an axis of times, or a month where they are monthly or sparser.""",
    "{partners}": """
        between : hashable, optional
            In xarray, the dimension whose series are paired. By default a DataArray's only other
            dimension, or a Dataset's variables. In a frame, the columns are paired.
        other : Series or DataArray, optional
            A second series, which is aligned, broadcast and paired with each one.""",
    "{level}": """
        confidence_level : float, default 0.95
            Between 0 and 1.""",
    "{simultaneous}": """
        simultaneous : bool, default True
            Whether the level holds for the whole curve at once. ``False`` gives the narrower
            pointwise intervals.""",
    "{bandwidth}": """
        bandwidth : int, str or timedelta, default "cbrt"
            How far apart a pair may be, in design points: an integer from 2; ``"cbrt"`` or
            ``"sqrt"`` of the number of distinct x; ``"optimal"``, from the estimated kurtosis;
            ``"cv"``, by cross-validation; or a duration on a time axis, such as ``"30D"``.""",
    "{spacing}": """
        spacing : {"actual", "equal"}, default "actual"
            Use the distances between the x, or only their order.""",
    "{clip}": """
        clip : bool, default True
            Replace a negative estimate with 0.""",
    "{rng}": """
        rng : int, numpy.random.Generator or None, default 0
            The seed. The default gives the same answer every time; None draws a fresh one.""",
    "{at}": """
        at : array-like or "rows", optional
            Where to evaluate, in the form of x's labels; by default, at the data's own x. Points
            outside the data's range are NaN. ``"rows"`` gives a result on the input's own rows,
            ready for ``assign``.""",
    "{progress}": """
        progress : bool, default True
            Show a progress bar when work in memory takes more than a second.""",
    "{number}": """
        float, Series, DataFrame, DataArray or Dataset
            One noise variance for each series, in the square of the data's units.""",
}


def documented(method: Method) -> Method:
    """Fill the parts of a docstring that many methods share."""
    text = cleandoc(method.__doc__ or "")
    parameters = signature(method).parameters
    if "covariates" in parameters:
        text = text.replace("{model}", "{model}\n{terms}")
    for placeholder, part in _SHARED_DOCS.items():
        text = text.replace(placeholder, cleandoc(part))
    for name, usual in (("noise", "independent"), ("outliers", "keep")):
        if name in parameters and (default := parameters[name].default) != usual:
            text = text.replace(f'}}, default "{usual}"', f'}}, default "{default}"')
    if "trend" in parameters:
        text = text.replace('default "smooth"', f'default "{parameters["trend"].default}"')
    if "dim" in parameters and parameters["dim"].annotation in ("Names", Names):
        text = text.replace("dim : hashable,", "dim : hashable or list,")
        text = text.replace("holds dates.\n", f"holds dates.\n    {_FIELD}\n")
    method.__doc__ = text
    return method


def with_durations(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with a bandwidth such as "30D" read as a length of time."""
    return {name: read_duration(v) if name == "bandwidth" else v for name, v in options.items()}


def given_model(*arguments: Any) -> dict[str, Any]:
    """Those of the model's ``Arguments`` that are not at their defaults, once they are checked."""
    return Arguments(*arguments).given()


class Base(ABC):
    """Holds the object and nothing else: pandas and xarray may cache an accessor."""

    def __init__(self, obj: Any) -> None:
        self._obj = obj

    @abstractmethod
    def _run(self, task: Task, request: Request) -> Any:
        """Run a statistic on the object, and label what comes back."""

    @abstractmethod
    def _covariates(self, given: Any, request: Request) -> Covariates:
        """Aligned with the object."""

    @abstractmethod
    def _keep(self, task: Task, request: Request) -> Source:
        """Fit a model to every series, for later reading."""

    def _bind(
        self, name: str, request: Request, model: Arguments, **others: Any
    ) -> tuple[Call, Request]:
        """Read a call of the model. ``others`` are the arguments that its warnings repeat."""
        if request.is_field:
            model.refuse_for_field(request.dims)
        given = model.covariates
        found = Covariates() if given is None else self._covariates(given, request)
        return model.bind(name, request, found, **others)

    @abstractmethod
    def _length(self, request: Request) -> int:
        """The number of distinct labels on the x axis."""
