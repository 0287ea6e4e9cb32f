"""A keyword that falls into **options is offered the nearest argument of the call."""

import inspect
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D

from varaccessor.accessor.arguments import refuse_mistyped
from varaccessor.stats import catalog

Y = pd.Series(np.random.default_rng(0).normal(size=60), name="y")
CALLS = {
    prefix + name: method
    for prefix, owner in (("", Y.diffvar), ("plot.", Y.diffvar.plot))
    for name, method in inspect.getmembers(owner, inspect.ismethod)
    if not name.startswith("_") and "options" in inspect.signature(method).parameters
}


@pytest.mark.parametrize("call", CALLS)
def test_every_argument_is_offered_for_its_plural(call):
    for name in inspect.signature(CALLS[call]).parameters.keys() - {"options"}:
        with pytest.raises(TypeError, match=rf"'{name}s'\. Did you mean {name}=\?"):
            CALLS[call](**{f"{name}s": 12})


@pytest.mark.parametrize(
    ("call", "typed", "meant"),
    [
        ("estimate", "confidence", "confidence_level"),
        ("variance_band", "nosie", "noise"),
        ("plot.compare", "method", "methods"),
        ("plot.trend", "rates", "rate"),
        ("plot.band", "simultanous", "simultaneous"),
        ("plot.variogram", "periods", "period"),
    ],
)
def test_other_slips_and_the_arguments_that_a_plot_passes_on(call, typed, meant):
    with pytest.raises(TypeError, match=rf"Did you mean {meant}=\?"):
        attrgetter(call)(Y.diffvar)(**{typed: 12})


def test_a_tree_offers_it_too():
    with pytest.raises(TypeError, match=r"Did you mean period=\?"):
        xr.DataTree(Y.to_frame().to_xarray()).diffvar.estimate(periods=12)


def test_a_keyword_that_is_near_nothing_gets_the_methods_options():
    with pytest.raises(TypeError, match=r"no option 'knots'\. It takes order, sequence"):
        Y.diffvar.estimate(method="hkt", knots=3)


@pytest.mark.parametrize("call", CALLS)
def test_no_real_option_is_taken_for_a_slip(call):
    setters = [name for artist in (Line2D, QuadMesh) for name in dir(artist) if name[:4] == "set_"]
    options = [name for method in catalog.NAMES for name in catalog.defaults(method)]
    real = [*(name[4:] for name in setters), *options, "extend", "levels", "legend", "terms", "x"]
    refuse_mistyped(real, CALLS[call])
