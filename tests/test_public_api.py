"""The public names and signatures. A call may gain a keyword, and may never change otherwise."""

import inspect
import re

import pandas as pd
import pytest
import xarray as xr

import varaccessor
from varaccessor import datasets
from varaccessor.stats import catalog

AXES = "dim=None, *, group=None, by=None, value=None"
METHODS = {
    "rice": "",
    "gsj": "spacing='actual'",
    "hkt": "order=2, sequence=None",
    "tong_wang": "bandwidth='cbrt', spacing='actual', clip=True",
    "fourier": "smooth=False",
    "sample_variance": "",
    "averaging": "bandwidth='cbrt', clip=True",
    "partitioning": "bandwidth='cbrt', n_resamples=50, rng=0, clip=True",
    "sequencing": "bandwidth='cbrt', spacing='actual', clip=True",
    "covariate_matched": "bandwidth='cbrt'",
    "smoothing_spline": "",
    "robust": "",
    "snr": "method='gsj'",
    "estimate": "method='auto', interval='adjusted', confidence_level=0.95, **options",
    "correlated": "order=1",
    "homoscedasticity_test": "method='score', rng=0, progress=True, **options",
    "compare": "methods=None, confidence_level=0.95",
    "variogram": "max_lag=None",
    "variance_band": (
        "method='calibrated', confidence_level=0.95, simultaneous=True, at=None, rng=0, "
        "progress=True, **options"
    ),
    "variance_function": "method='penalized', at=None, progress=True, **options",
    "local_variogram": "lag=1, bandwidth='gcv', kernel_order=4, at=None, progress=True",
    "residuals": "",
    "standardize": "progress=True",
    "rolling_variance": "window, center=False, min_periods=None, method='gsj'",
    "explore": "",
    "trend_band": (
        "noise='correlated', period=None, trend='smooth', outliers='keep', confidence_level=0.95, "
        "simultaneous=True, at=None, rate=None, rng=0, progress=True"
    ),
    "detrend": "noise='correlated', period=None, trend='smooth', outliers='keep', progress=True",
    "fit": "noise='correlated', trend='smooth', outliers='keep', progress=True",
    "slope": "noise='correlated', trend='linear', per=None, confidence_level=0.95, progress=True",
    "change_points": (
        "noise='correlated', trend='smooth', kind='level', max_count=10, min_probability=0.5, "
        "confidence_level=0.95, progress=True"
    ),
    "variance_components": (
        "noise='independent', trend='smooth', outliers='keep', confidence_level=0.95, progress=True"
    ),
    "variance_ratio": (
        "other=None, noise='correlated', trend='smooth', outliers='keep', confidence_level=0.95, "
        "progress=True"
    ),
    "cov": "between=None, other=None",
    "corr": "between=None, other=None",
}
TERMS = "period=None, covariates=None, breaks=None, variance_period=None"
GAINED = {
    **dict.fromkeys(["estimate", "snr", "standardize", "detrend"], TERMS),
    **dict.fromkeys(
        ["fit", "slope", "change_points", "variance_components", "variance_ratio"], TERMS
    ),
    **dict.fromkeys(
        ["cov", "corr"], f"noise='independent', trend='smooth', outliers='keep', {TERMS}"
    ),
    **dict.fromkeys(
        ["variance_band", "variance_function", "homoscedasticity_test"], f"{TERMS}, against=None"
    ),
    "trend_band": f"{TERMS}, baseline=None",
}
READERS = {
    "estimate": "*, confidence_level=0.95",
    "slope": "per=None, *, confidence_level=0.95",
    "coefficients": "*, confidence_level=0.95",
    "trend_band": (
        "*, confidence_level=0.95, simultaneous=True, at=None, rate=None, baseline=None, rng=0, "
        "progress=True"
    ),
    "variance_band": (
        "*, confidence_level=0.95, simultaneous=True, at=None, against=None, rng=0, progress=True"
    ),
    "variance_function": "*, at=None, against=None, progress=True",
    "homoscedasticity_test": "*, against=None, rng=0, progress=True",
    **dict.fromkeys(["detrend", "standardize", "whiten", "outliers"], ""),
    "plot": "*, figsize=(10.0, 5.6)",
    "fitted": "part=None",
    "predict": "at, covariates=None, *, confidence_level=0.95",
    "score": "new, covariates=None",
    **dict.fromkeys(["persist", "compute"], "**options"),
}
PLOTS = {
    "band": "method='calibrated', confidence_level=0.95, rng=0, ax=None, **options",
    "variogram": "max_lag=None, method='tong_wang', ax=None, **options",
    "compare": "methods=None, confidence_level=0.95, ax=None",
    "map": "statistic='sd', method='gsj', ax=None, **options",
    "trend": "noise='correlated', period=None, trend='smooth', outliers='keep', ax=None, **options",
}
DATASETS = {
    "nile": "",
    "mauna_loa": "",
    "synthetic_trials": "*, rng=0",
    "synthetic_cube": "*, rng=0",
}
DOCUMENTED = sorted(METHODS.keys() | catalog.ESTIMATORS.keys() - {"auto"})
CONTAINERS = [pd.Series([1.0]), pd.DataFrame(), xr.DataArray([1.0]), xr.Dataset()]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=inspect.Parameter.empty) for one in parameters]
    return str(inspect.Signature(bare))[1:-1]


def public(obj):
    return {name: getattr(obj, name) for name in dir(obj) if not name.startswith("_")}


def described(method):
    section = inspect.getdoc(method).partition("Parameters\n----------\n")[2]
    return re.findall(r"^\**(\w+)", section.split("\n\nReturns\n")[0], re.MULTILINE)


def after_axes(table):
    return {name: f"{AXES}, {own}" if own else AXES for name, own in table.items()}


@pytest.mark.parametrize("obj", CONTAINERS, ids=type)
def test_signatures(obj):
    methods = public(obj.diffvar)
    plots = public(methods.pop("plot"))
    for found, promised in ((methods, METHODS), (methods, GAINED), (plots, PLOTS)):
        for name, parameters in after_axes(promised).items():
            assert set(parameters.split(", ")) <= set(signature(found[name]).split(", ")), name


@pytest.mark.parametrize("name", READERS)
def test_a_reader_of_a_fit(name):
    method = getattr(varaccessor.Fit, name)
    assert signature(method) == f"self, {READERS[name]}".removesuffix(", ")
    assert described(method) == list(inspect.signature(method).parameters)[1:]
    assert ">>> " in method.__doc__


def test_exports():
    assert varaccessor.__all__ == [
        "DiffvarWarning",
        "Fit",
        "__version__",
        "datasets",
        "diffvar",
        "load_ipython_extension",
    ]
    assert {name: signature(getattr(datasets, name)) for name in datasets.__all__} == DATASETS
    assert issubclass(varaccessor.DiffvarWarning, UserWarning)


@pytest.mark.parametrize("name", sorted(catalog.ESTIMATORS.keys() - {"auto"}))
def test_estimate_has_the_defaults_of_the_method_it_names(name):
    method = getattr(CONTAINERS[0].diffvar, name)
    own = list(inspect.signature(method).parameters.values())[4:]
    assert catalog.defaults(name) == {parameter.name: parameter.default for parameter in own}


@pytest.mark.parametrize("name", [*DOCUMENTED, *(f"plot.{name}" for name in PLOTS)])
def test_a_docstring_covers_every_argument_and_has_an_example(name):
    accessor = CONTAINERS[0].diffvar
    method = getattr(accessor.plot if "." in name else accessor, name.removeprefix("plot."))
    assert described(method) == list(inspect.signature(method).parameters)
    assert "\n>>> " in method.__doc__
