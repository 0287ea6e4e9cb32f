"""Every public method, every container, and one clean data set to put in them."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import cycle, product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from varaccessor import DiffvarWarning
from varaccessor.stats import catalog, repeated

N = 40
MEMBERS = 3
CONTAINERS = ("Series", "DataFrame", "DataArray", "Dataset")


@dataclass(frozen=True)
class Method:
    name: str
    kind: str
    grouped: bool = False
    """Whether it needs repeated measurements."""
    options: dict = field(default_factory=dict, hash=False)

    def __call__(self, obj, *dim, **arguments):
        return getattr(obj.diffvar, self.name)(*dim, **self.options | arguments)

    def __str__(self):
        return "-".join([self.name, *map(str, self.options.values())])

    @property
    def along_x(self):
        return self.kind in ("curve", "band")


METHODS = (
    *(
        Method(name, "number", grouped=function.__module__.startswith(repeated.__name__))
        for name, function in catalog.ESTIMATORS.items()
        if name != "auto"
    ),
    Method("snr", "number"),
    Method("estimate", "record"),
    Method("correlated", "record"),
    Method("homoscedasticity_test", "record"),
    Method("compare", "table"),
    Method("variogram", "table"),
    Method("variance_band", "band"),
    Method("variance_function", "curve"),
    Method("local_variogram", "curve"),
    Method("residuals", "rows"),
    Method("standardize", "rows"),
    Method("rolling_variance", "rows", options={"window": 9}),
    Method("trend_band", "band"),
    Method("detrend", "rows"),
)
VARIANTS = (
    Method("estimate", "record", options={"noise": "correlated"}),
    Method("estimate", "record", options={"outliers": "drop"}),
    Method("variance_band", "band", options={"noise": "correlated"}),
    Method("standardize", "rows", options={"trend": "linear", "noise": "correlated"}),
    Method("rolling_variance", "rows", options={"window": 12, "center": True, "method": "robust"}),
    Method("tong_wang", "number", options={"bandwidth": "cv"}),
    Method("sequencing", "number", True, {"bandwidth": "optimal"}),
    Method("homoscedasticity_test", "record", options={"method": "band"}),
    *(
        Method("variance_band", "band", options={"method": name})
        for name in ("bootstrap", "linear", "constant")
    ),
    *(
        Method("variance_function", "curve", options={"method": name})
        for name in ("spline", "kernel", "local_variogram", "fourier")
    ),
    Method("variance_components", "table", grouped=True),
)
EVERY = METHODS + VARIANTS
BY_NAME = {method.name: method for method in METHODS}
ONE_OF_EACH_KIND = tuple(
    BY_NAME[name]
    for name in ("gsj", "estimate", "compare", "variance_band", "local_variogram", "residuals")
)
# Enough for what one piece of code does for all methods: also one with members, and one whose
# result holds distances.
REPRESENTATIVE = (*ONE_OF_EACH_KIND, BY_NAME["sequencing"], BY_NAME["variogram"])


def each(methods=EVERY):
    return pytest.mark.parametrize("method", methods, ids=str)


def everywhere(methods=REPRESENTATIVE):
    """Each method in each container."""
    return pytest.mark.parametrize(
        ("method", "container"), list(product(methods, CONTAINERS)), ids=str
    )


def somewhere(methods=METHODS):
    """Each method in one container, which take turns."""
    turns = list(zip(methods, cycle(CONTAINERS)))
    return pytest.mark.parametrize(("method", "container"), turns, ids=str)


def spread(cases, methods=REPRESENTATIVE, containers=CONTAINERS, *, for_every_method=()):
    """Each method on each case. The containers take turns, so each meets every case and method.

    The cases ``for_every_method`` are those that reach the statistic itself.
    """
    turns = [
        (method, containers[(i + j) % len(containers)], case)
        for j, case in enumerate(cases)
        for i, method in enumerate(EVERY if case in for_every_method else methods)
    ]
    return pytest.mark.parametrize(("method", "container", "case"), turns, ids=str)


@dataclass(frozen=True)
class Rows:
    """Long data. ``origin`` is the clean row that each one stands for, or -1."""

    x: object
    y: object
    member: object
    origin: np.ndarray

    def take(self, rows):
        columns = (self.x, self.y, self.member, self.origin)
        return Rows(*(None if column is None else column[rows] for column in columns))

    def with_x(self, labels):
        """One label for each of the clean positions."""
        return replace(self, x=labels[self.x])

    def with_y(self, y):
        return replace(self, y=y)

    def put_in(self, container):
        """The object, and the arguments that name its axes."""
        labels = {"t": self.x} | ({} if self.member is None else {"member": self.member})
        arguments = {"dim": "t"} | ({} if self.member is None else {"group": "member"})
        if container in ("Series", "DataFrame"):
            frame = pd.DataFrame(labels | {"y": self.y}, copy=False)
            return frame if container == "DataFrame" else frame.set_index([*labels])["y"], arguments
        dim = "t" if self.member is None else "row"
        coords = {name: (dim, column) for name, column in labels.items()}
        array = xr.DataArray(self.y, coords, dim, name="y")
        return array if container == "DataArray" else array.to_dataset(), arguments


def noisy(*shape, seed=0):
    """Whole numbers from 0 to 255, which every dtype holds exactly, along the last axis."""
    trend = 120 + 40 * np.sin(np.linspace(0, 3, shape[-1]))
    return np.rint(trend + np.random.default_rng(seed).normal(0, 12, shape))


def clean(method):
    copies = MEMBERS if method.grouped else 1
    member = np.repeat(np.arange(copies), N) if method.grouped else None
    return Rows(
        np.tile(np.arange(N), copies), noisy(copies, N).ravel(), member, np.arange(copies * N)
    )


def fields_of(result, method):
    """The result for the one variable "y", as a flat array for each field."""
    if isinstance(result, xr.Dataset):
        return {str(k).removeprefix("y_"): v.to_numpy().ravel() for k, v in result.items()}
    if method.kind in ("number", "curve", "rows"):
        return {"y": np.asarray(result).ravel()}
    return {name: np.asarray(values).ravel() for name, values in result.items()}


def told(call):
    """What a call returns, and the text of its warnings, which must all be ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    assert all(warning.category is DiffvarWarning for warning in caught), caught[0].message
    return result, [str(warning.message) for warning in caught]


def quietly(method, obj, *dim, **arguments):
    """For tests of other things than the doubts that a method may have about the noise."""
    return told(lambda: method(obj, *dim, **arguments))[0]


def answer(method, container, rows):
    """Each field in the clean data's order, once the result's labels are checked."""
    obj, arguments = rows.put_in(container)
    result, said = told(lambda: method(obj, **arguments))
    assert len(said) <= 1
    assert not any("The result is NaN" in text for text in said), said
    fields = fields_of(result, method)
    real = np.flatnonzero(rows.origin >= 0)
    real = real[np.argsort(rows.origin[real])]
    is_pandas = container in ("Series", "DataFrame")
    if method.kind == "rows":
        assert result.index.equals(obj.index) if is_pandas else result["t"].equals(obj["t"])
        assert np.isnan(np.delete(fields["y"], real)).all()
        return {"y": fields["y"][real]}
    if not method.along_x:
        return fields
    if is_pandas:
        given = obj["t"] if container == "DataFrame" else obj.index.get_level_values("t")
        assert list(result.index.get_level_values("t")) == [list(given)[i] for i in real[:N]]
        return fields
    assert result["t"].identical(obj["t"])
    return {name: values[real[:N]] for name, values in fields.items()}


@cache
def expected(method):
    fields = answer(method, "Series", clean(method))
    assert np.isfinite(next(iter(fields.values()))).any()
    return fields


def assert_same(actual, wanted, rtol=1e-6, ignoring=()):
    assert list(actual) == list(wanted)
    for name in wanted.keys() - set(ignoring):
        if name == "method":
            assert list(actual[name]) == list(wanted[name])
        else:
            assert actual[name].dtype == np.float64
            scale = np.abs(np.nan_to_num(wanted[name], posinf=0)).max(initial=0)
            np.testing.assert_allclose(actual[name], wanted[name], rtol, rtol * scale, err_msg=name)


def assert_as_clean(method, container, rows, *, x_unit=1.0, rtol=1e-6):
    """``x_unit`` is the length of one clean step, in the units that distances come back in."""
    actual = answer(method, container, rows)
    if "distance" in actual:
        actual["distance"] = actual["distance"] / x_unit
    assert_same(actual, expected(method), rtol)
