"""The declared types are those of the real results."""

import re
from pathlib import Path
from typing import get_origin

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import varaccessor
from tests.typed import usage
from varaccessor import DiffvarWarning, diffvar

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

STUB = (Path(varaccessor.__file__).parent / "accessor/typed.pyi").read_text("utf-8")
DECLARED = re.findall(r"(\w+) = (\w+)\(_real\.(\w+)\)", STUB)
IN_USAGE = {
    "number": "gsj",
    "record": "estimate",
    "curve_or_rows": "residuals",
    "table": "variogram",
    "matrix": "cov",
}
NOISE = np.random.default_rng(0).normal(size=(2, 2, 40))
DATASET = xr.Dataset(
    {"y": (("arm", "t"), NOISE[0]), "z": (("arm", "t"), NOISE[1])},
    {"arm": ["a", "b"], "t": np.arange(40)},
)
FRAME = DATASET.to_dataframe()


def needed(name, obj):
    return {"rolling_variance": {"window": 9}, "variance_ratio": {"other": obj}}.get(name, {})


def test_the_types_stated_in_the_sample_are_true(monkeypatch):
    def check(value, stated):
        kind = pd.Series if isinstance(stated, str) else get_origin(stated) or stated
        assert type(value) is kind
        assert stated != "pd.Series[float]" or value.dtype == float

    monkeypatch.setattr(usage, "assert_type", check)
    usage.of_series(FRAME["y"])
    usage.of_frames(FRAME.reset_index(), FRAME["y"].unstack("arm"))
    usage.of_xarray(DATASET["y"], DATASET, xr.DataTree(DATASET))
    usage.of_fits(FRAME.reset_index(), DATASET, xr.DataTree(DATASET))
    usage.of_the_rest(DiffvarWarning("text"))


def test_every_method_is_declared_under_its_own_name():
    public = {name for name in dir(FRAME.diffvar) if not name.startswith("_")}
    assert {name for name, _, method in DECLARED if name == method} == public - {"plot"}


@pytest.mark.parametrize(("name", "kind"), [one[:2] for one in DECLARED if one[1] in IN_USAGE])
def test_a_method_gives_the_types_of_its_kind(name, kind):
    def types(name):
        objects = (FRAME, DATASET["y"]) if kind == "matrix" else (FRAME["y"], FRAME, DATASET["y"])
        group = {} if kind == "matrix" else {"group": "arm"}
        return [type(getattr(diffvar(o), name)("t", **group, **needed(name, o))) for o in objects]

    assert types(name) == types(IN_USAGE[kind])


@pytest.mark.parametrize("obj", [FRAME["y"]["a"], DATASET["y"]], ids=type)
def test_a_fits_readers_give_the_types_that_they_state(obj):
    fit = diffvar(obj).fit("t", trend="linear", breaks=[20])
    like = {"Record": fit.estimate(), "Rows": fit.detrend(), "Table": fit.coefficients()}
    given = {"predict": {"at": [50]}, "score": {"new": obj}}
    for name in {n for n in dir(fit) if not n.startswith("_")} - {"persist", "compute", "plot"}:
        reader = getattr(fit, name)
        stated = like[reader.__annotations__["return"]]
        assert type(reader(**given.get(name, {}))) is type(stated), name


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match=r"not a ndarray.*pd\.Series"):
        diffvar(NOISE)
