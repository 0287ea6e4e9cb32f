"""``.diffvar``: the methods, each written once, and a thin subclass for each library."""

import pandas as pd
import xarray as xr

from varaccessor.accessor.comparisons import Comparisons
from varaccessor.accessor.curves import Curves
from varaccessor.accessor.fit import Fitting
from varaccessor.accessor.inference import Inference
from varaccessor.accessor.scalar import Scalar
from varaccessor.accessor.serial import Serial
from varaccessor.accessor.tree import Tree
from varaccessor.accessor.trend import Trend
from varaccessor.accessor.views import Views
from varaccessor.labels.pandas import pairs as pandas_pairs
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.xarray import pairs as xarray_pairs
from varaccessor.labels.xarray.source import XarraySource


class Diffvar(Scalar, Inference, Serial, Curves, Trend, Fitting, Comparisons, Views):
    """Noise variance from differences, when the trend is unknown.

    ``estimate()`` chooses a method and gives an interval, ``variance_band()`` shows how the noise
    changes along x, and ``explore()`` opens an interactive panel.
    """


@pd.api.extensions.register_series_accessor("diffvar")
@pd.api.extensions.register_dataframe_accessor("diffvar")
class PandasDiffvar(Diffvar):
    __doc__ = Diffvar.__doc__
    _reader, _compare = PandasSource, staticmethod(pandas_pairs.compare)


@xr.register_dataarray_accessor("diffvar")
@xr.register_dataset_accessor("diffvar")
class XarrayDiffvar(Diffvar):
    __doc__ = Diffvar.__doc__
    _reader, _compare = XarraySource, staticmethod(xarray_pairs.compare)


@xr.register_datatree_accessor("diffvar")
class TreeDiffvar(Tree, of=XarrayDiffvar):
    pass
