"""The type of each of the accessor's results, for type checkers and editors.

A result's type follows from the container, the kind of result, and ``by`` and ``value``. So each
method is declared by its kind alone, and takes its arguments from the real signature.
"""

# The first overload that fits is meant to win.
# mypy: disable-error-code="overload-overlap"

from collections.abc import Callable, Hashable, Mapping
from typing import (
    Any,
    Generic,
    Literal,
    ParamSpec,
    Protocol,
    TypeAlias,
    overload,
)

import numpy as np
import pandas as pd
from pandas import DataFrame
from typing_extensions import TypeVar
from xarray import DataArray, Dataset, DataTree

from varaccessor.accessor import Diffvar
from varaccessor.accessor.fit import Fit
from varaccessor.accessor.views import Plots

P = ParamSpec("P")
Container = TypeVar("Container")
# For one series and for all the columns or variables, each without and with ``by``; in xarray.
One = TypeVar("One", covariant=True)
OneBy = TypeVar("OneBy", covariant=True)
All = TypeVar("All", covariant=True)
AllBy = TypeVar("AllBy", covariant=True)
Array = TypeVar("Array", covariant=True)
Variables = TypeVar("Variables", covariant=True, default=Dataset)
Tree = TypeVar("Tree", covariant=True, default=DataTree)

Numbers: TypeAlias = pd.Series[float]
Series: TypeAlias = pd.Series[Any]
Name: TypeAlias = str | int | tuple[Hashable, ...]
Labels: TypeAlias = list[Any] | np.ndarray[Any, Any] | Series | pd.Index[Any] | DataArray
Key: TypeAlias = Name | Labels | pd.Grouper | Mapping[Any, Any] | Callable[[Any], Any]

class _OfSeries(Protocol[P, One, OneBy]):
    @overload
    def __call__(self, dim: Any = None, *, by: Key, **keywords: Any) -> OneBy: ...
    @overload
    def __call__(self, *args: P.args, **keywords: P.kwargs) -> One: ...

class _OfFrame(Protocol[P, One, OneBy, All, AllBy]):
    @overload
    def __call__(self, dim: Any = None, *, by: Key, value: Name, **keywords: Any) -> OneBy: ...
    @overload
    def __call__(
        self, dim: Any = None, *, by: Key, group: Literal["columns"], **keywords: Any
    ) -> OneBy: ...
    @overload
    def __call__(self, dim: Any = None, *, by: Key, **keywords: Any) -> AllBy: ...
    @overload
    def __call__(self, dim: Any = None, *, value: Name, **keywords: Any) -> One: ...
    @overload
    def __call__(self, dim: Any = None, *, group: Literal["columns"], **keywords: Any) -> One: ...
    @overload
    def __call__(self, *args: P.args, **keywords: P.kwargs) -> All: ...

class _OfDataset(Protocol[P, One, All]):
    @overload
    def __call__(self, dim: Any = None, *, value: Name, **keywords: Any) -> One: ...
    @overload
    def __call__(self, *args: P.args, **keywords: P.kwargs) -> All: ...

class _Declared(Protocol[P, One, OneBy, All, AllBy, Array, Variables, Tree]):
    # xarray comes first: without pandas-stubs, pandas' classes match anything.
    @overload
    def __get__(self, on: Typed[DataArray], owner: Any) -> Callable[P, Array]: ...
    @overload
    def __get__(self, on: Typed[Dataset], owner: Any) -> _OfDataset[P, Array, Variables]: ...
    @overload
    def __get__(self, on: Typed[DataTree], owner: Any) -> Callable[P, Tree]: ...
    @overload
    def __get__(self, on: Typed[Series], owner: Any) -> _OfSeries[P, One, OneBy]: ...
    @overload
    def __get__(self, on: Typed[DataFrame], owner: Any) -> _OfFrame[P, One, OneBy, All, AllBy]: ...

class _MatrixOfFrame(Protocol[P]):
    @overload
    def __call__(
        self, dim: Any = None, *, other: Any, by: Key, value: Name, **keywords: Any
    ) -> Numbers: ...
    @overload
    def __call__(self, dim: Any = None, *, other: Any, by: Key, **keywords: Any) -> DataFrame: ...
    @overload
    def __call__(self, dim: Any = None, *, other: Any, value: Name, **keywords: Any) -> float: ...
    @overload
    def __call__(self, dim: Any = None, *, other: Any, **keywords: Any) -> Numbers: ...
    @overload
    def __call__(self, *args: P.args, **keywords: P.kwargs) -> DataFrame: ...

class _MatrixOfDataset(Protocol[P]):
    @overload
    def __call__(self, dim: Any = None, *, value: Name, **keywords: Any) -> DataArray: ...
    @overload
    def __call__(self, dim: Any = None, *, between: Name, **keywords: Any) -> Dataset: ...
    @overload
    def __call__(self, dim: Any = None, *, other: Any, **keywords: Any) -> Dataset: ...
    @overload
    def __call__(self, *args: P.args, **keywords: P.kwargs) -> DataArray: ...

class _DeclaredMatrix(Protocol[P]):
    @overload
    def __get__(self, on: Typed[DataArray], owner: Any) -> Callable[P, DataArray]: ...
    @overload
    def __get__(self, on: Typed[Dataset], owner: Any) -> _MatrixOfDataset[P]: ...
    @overload
    def __get__(self, on: Typed[DataTree], owner: Any) -> Callable[P, DataTree]: ...
    @overload
    def __get__(self, on: Typed[Series], owner: Any) -> _OfSeries[P, float, Numbers]: ...
    @overload
    def __get__(self, on: Typed[DataFrame], owner: Any) -> _MatrixOfFrame[P]: ...

def number(
    method: Callable[P, Any],
) -> _Declared[P, float, Numbers, Numbers, DataFrame, DataArray]: ...
def record(
    method: Callable[P, Any],
) -> _Declared[P, Series, DataFrame, DataFrame, DataFrame, Dataset]: ...
def curve_or_rows(
    method: Callable[P, Any],
) -> _Declared[P, Numbers, Numbers, DataFrame, DataFrame, DataArray]: ...
def table(
    method: Callable[P, Any],
) -> _Declared[P, DataFrame, DataFrame, DataFrame, DataFrame, Dataset]: ...
def matrix(method: Callable[P, Any]) -> _DeclaredMatrix[P]: ...
def kept(
    method: Callable[P, Any],
) -> _Declared[
    P,
    Fit[Series, Series, DataFrame],
    Fit[DataFrame, Series, DataFrame],
    Fit[DataFrame, DataFrame, DataFrame],
    Fit[DataFrame, DataFrame, DataFrame],
    Fit[Dataset, DataArray, Dataset],
    Fit[Dataset, Dataset, Dataset],
    Fit[DataTree, DataTree, DataTree],
]: ...
def panel(method: Callable[P, Any]) -> _Declared[P, Any, Any, Any, Any, Any, Any, Any]: ...

_real: Diffvar

class Typed(Generic[Container]):
    """Noise variance from differences, when the trend is unknown."""

    rice = number(_real.rice)
    gsj = number(_real.gsj)
    hkt = number(_real.hkt)
    tong_wang = number(_real.tong_wang)
    covariate_matched = number(_real.covariate_matched)
    fourier = number(_real.fourier)
    smoothing_spline = number(_real.smoothing_spline)
    robust = number(_real.robust)
    sample_variance = number(_real.sample_variance)
    averaging = number(_real.averaging)
    partitioning = number(_real.partitioning)
    sequencing = number(_real.sequencing)
    snr = number(_real.snr)
    estimate = record(_real.estimate)
    slope = record(_real.slope)
    variance_ratio = record(_real.variance_ratio)
    correlated = record(_real.correlated)
    homoscedasticity_test = record(_real.homoscedasticity_test)
    variance_function = curve_or_rows(_real.variance_function)
    local_variogram = curve_or_rows(_real.local_variogram)
    residuals = curve_or_rows(_real.residuals)
    standardize = curve_or_rows(_real.standardize)
    detrend = curve_or_rows(_real.detrend)
    rolling_variance = curve_or_rows(_real.rolling_variance)
    compare = table(_real.compare)
    variogram = table(_real.variogram)
    variance_band = table(_real.variance_band)
    trend_band = table(_real.trend_band)
    change_points = table(_real.change_points)
    variance_components = table(_real.variance_components)
    fit = kept(_real.fit)
    cov = matrix(_real.cov)
    corr = matrix(_real.corr)
    plot: Plots
    explore = panel(_real.explore)

@overload
def diffvar(obj: DataArray) -> Typed[DataArray]: ...
@overload
def diffvar(obj: Dataset) -> Typed[Dataset]: ...
@overload
def diffvar(obj: DataTree) -> Typed[DataTree]: ...
@overload
def diffvar(obj: Series) -> Typed[Series]: ...
@overload
def diffvar(obj: DataFrame) -> Typed[DataFrame]: ...
