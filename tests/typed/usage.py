"""A user's code. mypy checks each stated type, and test_types.py checks that it is the true one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias, assert_type

import pandas as pd
import xarray as xr

from varaccessor import DiffvarWarning, Fit, datasets, diffvar

AnySeries: TypeAlias = "pd.Series[Any]"


def of_series(y: pd.Series[float]) -> None:
    assert_type(diffvar(y).gsj("t", spacing="equal"), float)
    assert_type(diffvar(y).gsj(by="arm"), "pd.Series[float]")
    assert_type(diffvar(y).gsj(by=None, group="arm"), float)
    assert_type(diffvar(y).gsj("t", by=[row % 2 for row in range(len(y))]), "pd.Series[float]")
    assert_type(diffvar(y).estimate("t"), AnySeries)
    assert_type(diffvar(y).estimate(by=["arm"]), pd.DataFrame)
    assert_type(diffvar(y).residuals("t"), "pd.Series[float]")
    assert_type(diffvar(y).residuals(by="arm"), "pd.Series[float]")
    assert_type(diffvar(y).variogram("t", max_lag=3), pd.DataFrame)
    assert_type(diffvar(y).variogram(by="arm"), pd.DataFrame)
    assert_type(diffvar(y).corr("t", other=y), float)
    assert_type(diffvar(y).corr(other=y, by="arm"), "pd.Series[float]")


def of_frames(long: pd.DataFrame, wide: pd.DataFrame) -> None:
    assert_type(diffvar(long).gsj("t"), "pd.Series[float]")
    assert_type(diffvar(long).gsj("t", value=["y"]), "pd.Series[float]")
    assert_type(diffvar(long).gsj("t", value="y"), float)
    assert_type(diffvar(long).gsj("t", group=["arm"]), "pd.Series[float]")
    assert_type(diffvar(long).gsj("t", by="arm"), pd.DataFrame)
    assert_type(diffvar(long).gsj("t", by="arm", value="y"), "pd.Series[float]")
    assert_type(diffvar(wide).gsj(group="columns"), float)
    assert_type(
        diffvar(wide).gsj(group="columns", by=[t > 20 for t in range(len(wide))]),
        "pd.Series[float]",
    )
    assert_type(diffvar(long).estimate("t"), pd.DataFrame)
    assert_type(diffvar(long).estimate("t", by="arm"), pd.DataFrame)
    assert_type(diffvar(long).estimate("t", value="y"), AnySeries)
    assert_type(diffvar(long).residuals("t"), pd.DataFrame)
    assert_type(diffvar(long).residuals("t", by="arm"), pd.DataFrame)
    assert_type(diffvar(long).residuals("t", value="y"), "pd.Series[float]")
    assert_type(diffvar(long).variogram("t"), pd.DataFrame)
    assert_type(diffvar(long).variogram("t", by="arm"), pd.DataFrame)
    assert_type(diffvar(long).cov("t"), pd.DataFrame)
    assert_type(diffvar(long).cov("t", by="arm"), pd.DataFrame)
    assert_type(diffvar(long).cov("t", other=long["z"]), "pd.Series[float]")
    assert_type(diffvar(long).cov("t", other=long["z"], by="arm"), pd.DataFrame)
    assert_type(diffvar(long).cov("t", other=long["z"], value="y"), float)
    assert_type(diffvar(long).cov("t", other=long["z"], value="y", by="arm"), "pd.Series[float]")


def of_xarray(array: xr.DataArray, dataset: xr.Dataset, tree: xr.DataTree) -> None:
    assert_type(diffvar(array).gsj("t"), xr.DataArray)
    assert_type(diffvar(array).gsj("t", by={"t": xr.groupers.BinGrouper(2)}), xr.DataArray)
    assert_type(diffvar(array).gsj("t", group=array["arm"]), xr.DataArray)
    assert_type(diffvar(array).estimate("t"), xr.Dataset)
    assert_type(diffvar(array).residuals("t"), xr.DataArray)
    assert_type(diffvar(array).variogram("t"), xr.Dataset)
    assert_type(diffvar(array).cov("t"), xr.DataArray)
    assert_type(diffvar(dataset).gsj("t"), xr.Dataset)
    assert_type(diffvar(dataset).gsj("t", value="y"), xr.DataArray)
    assert_type(diffvar(dataset).estimate("t", value="y"), xr.Dataset)
    assert_type(diffvar(dataset).cov("t"), xr.DataArray)
    assert_type(diffvar(dataset).cov("t", between="arm"), xr.Dataset)
    assert_type(diffvar(dataset).cov("t", between="arm", value="y"), xr.DataArray)
    assert_type(diffvar(dataset).cov("t", other=array), xr.Dataset)
    assert_type(diffvar(tree).gsj("t"), xr.DataTree)
    assert_type(diffvar(tree).cov("t"), xr.DataTree)


def of_fits(long: pd.DataFrame, dataset: xr.Dataset, tree: xr.DataTree) -> None:
    one = diffvar(long).fit("t", value="y", covariates=["z"], trend="linear")
    assert_type(one.estimate(), AnySeries)
    assert_type(one.compute().detrend(), AnySeries)
    assert_type(one.coefficients(), pd.DataFrame)
    each = diffvar(long).fit("t", value="y", by="arm", trend="linear")
    assert_type(each.estimate(), pd.DataFrame)
    assert_type(each.detrend(), AnySeries)
    assert_type(diffvar(long).fit("t", trend="linear").detrend(), pd.DataFrame)
    cells = diffvar(dataset).fit("t", value="y", trend="linear")
    assert_type(cells.estimate(), xr.Dataset)
    assert_type(cells.detrend(), xr.DataArray)
    assert_type(cells.predict(at=[50]), xr.Dataset)
    assert_type(diffvar(dataset).fit("t", trend="linear").detrend(), xr.Dataset)
    assert_type(diffvar(tree).fit("t", trend="linear").detrend(), xr.DataTree)


def of_any_fit(fit: Fit) -> str:
    """The class needs no parameters."""
    return str(fit.estimate())


def of_the_rest(warning: DiffvarWarning) -> None:
    assert_type(diffvar(datasets.nile()).rice(), float)
    assert_type(warning.code, str)
    assert_type(warning.suggestion, dict[str, Any])


if TYPE_CHECKING:

    def mistakes(y: pd.Series[float], array: xr.DataArray) -> None:
        """Under strict, an ignore that hides no error is itself one."""
        diffvar(y).gsj(spaceing="equal")  # type: ignore[call-overload]
        diffvar(array).hkt(order="two")  # type: ignore[arg-type]
        diffvar(y).variance()  # type: ignore[attr-defined]
        diffvar([1.0, 2.0])  # type: ignore[call-overload]
