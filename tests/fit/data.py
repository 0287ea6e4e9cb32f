"""Data on which the model is least squares, so that NumPy can check what the labels did."""

import numpy as np
import pandas as pd
import xarray as xr

LINE = {"noise": "independent", "trend": "linear"}
MONTHS = pd.date_range("2000", periods=60, freq="MS", name="time")


def least_squares(y, x, *columns):
    """The coefficients of a constant, x and the columns, over the complete rows."""
    design = np.column_stack([np.ones(len(y)), x, *columns]).astype(float)
    y = np.asarray(y, float)
    complete = ~np.isnan(design.sum(axis=1) + y)
    return np.linalg.lstsq(design[complete], y[complete], rcond=None)[0]


def effects(obj, dim=None, **options):
    return obj.diffvar.fit(dim, **LINE, **options).coefficients()["estimate"]


def station():
    rng, n = np.random.default_rng(0), len(MONTHS)
    frame = pd.DataFrame({"rain": rng.normal(size=n), "wind": rng.normal(size=n)}, MONTHS)
    return frame.assign(y=2 * frame["rain"] - frame["wind"] + np.arange(n) / 9 + rng.normal(size=n))


def grid():
    """``enso`` is shared by the cells, and each has its own ``rain``."""
    rng, shape = np.random.default_rng(1), (len(MONTHS), 3, 4)
    enso, rain = rng.normal(size=shape[0]), rng.normal(size=shape)
    y = rain * rng.normal(size=shape[1:]) + enso[:, None, None] + rng.normal(size=shape)
    y[rng.random(shape) < 0.05] = np.nan
    rain[rng.random(shape) < 0.05] = np.nan
    dims = ("time", "lat", "lon")
    variables = {"y": (dims, y, {"units": "K"}), "rain": (dims, rain), "enso": ("time", enso)}
    return xr.Dataset(variables, {"time": MONTHS, "lat": [0.1, 0.2, 0.3], "lon": list("abcd")})


def trial():
    """Three subjects in each of two arms, with their rows shuffled."""
    rng = np.random.default_rng(2)
    subject, day = np.indices((6, 20)).reshape(2, -1)
    frame = pd.DataFrame({"day": day, "dose": rng.normal(size=day.size)})
    frame["y"] = 10 * subject + day / 4 + frame["dose"] + rng.normal(size=day.size)
    frame["subject"], frame["arm"] = (
        np.array(list("uvwxyz"))[subject],
        np.array(["a", "b"])[subject % 2],
    )
    return frame.sample(frac=1, random_state=0)
