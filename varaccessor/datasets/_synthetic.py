"""Made-up data for examples. Nothing here was measured."""

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Seed


def synthetic_trials(*, rng: Seed = 0) -> pd.DataFrame:
    """Synthetic repeated measures: two arms of 6 subjects, each measured on 40 days.

    The subjects of an arm share one trend. The noise variance is 1 in the arm "control" and 4 in
    the arm "treated".

    Examples
    --------
    >>> from varaccessor import datasets
    >>> datasets.synthetic_trials().columns.tolist()
    ['arm', 'subject', 'day', 'response']
    """
    subject, day = np.divmod(np.arange(12 * 40), 40)
    treated = subject >= 6
    trend = 20 + 3 * np.sin(day / 8) + treated * 12 * (1 - np.exp(-day / 15))
    noise = np.where(treated, 2, 1) * np.random.default_rng(rng).standard_normal(day.size)
    trials = pd.DataFrame(
        {
            "arm": np.where(treated, "treated", "control"),
            "subject": [f"s{number + 1:02}" for number in subject],
            "day": day,
            "response": trend + noise,
        }
    )
    trials.attrs = {"source": "synthetic"}
    return trials


def synthetic_cube(*, rng: Seed = 0) -> xr.DataArray:
    """A synthetic monthly temperature cube: 20 years on a 12 × 18 grid, with a patch of NaN.

    It has a warming trend and a seasonal cycle. The noise grows toward the poles, and its true
    variance is the coordinate ``true_variance``.

    Examples
    --------
    >>> from varaccessor import datasets
    >>> dict(datasets.synthetic_cube().sizes)
    {'time': 240, 'lat': 12, 'lon': 18}
    """
    time = pd.date_range("2001-01-01", periods=240, freq="MS")
    lat, lon = np.linspace(-55, 55, 12), np.linspace(0, 340, 18)
    years, north, east = np.ix_(np.arange(time.size) / 12, np.radians(lat), np.radians(lon))
    sd = 0.2 + 0.6 * np.sin(north) ** 2 + 0.1 * np.cos(east) ** 2
    trend = 270 + 30 * np.cos(north) + 0.05 * years - 6 * np.sin(north) * np.cos(2 * np.pi * years)
    values = trend + sd * np.random.default_rng(rng).standard_normal((time.size, *sd.shape[1:]))
    values[:, 7:10, 3:7] = np.nan
    coords = {
        "time": time,
        "lat": ("lat", lat, {"long_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", lon, {"long_name": "longitude", "units": "degrees_east"}),
        "true_variance": (("lat", "lon"), sd[0] ** 2, {"units": "K2"}),
    }
    attrs = {"long_name": "synthetic temperature", "units": "K", "source": "synthetic"}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "temperature", attrs)
