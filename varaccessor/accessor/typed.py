"""The accessor as a function. typed.pyi gives the types of its results."""

from typing import Any

import pandas as pd
import xarray as xr


def diffvar(obj: Any) -> Any:
    """``obj.diffvar``, in a form that type checkers and editors can follow.

    Examples
    --------
    >>> from varaccessor import datasets, diffvar
    >>> round(diffvar(datasets.nile()).rice(), 1)
    13998.8
    """
    if not isinstance(obj, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | xr.DataTree):
        raise TypeError(
            "diffvar() takes a Series, DataFrame, DataArray, Dataset or DataTree, not a "
            f"{type(obj).__name__}. Wrap plain values first: diffvar(pd.Series(values))."
        )
    return obj.diffvar
