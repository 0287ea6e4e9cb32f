"""Series whose noise has variance 1, for the tests of the model."""

import warnings

import numpy as np
import pandas as pd

from benchmarks.noise_models import arma
from varaccessor import DiffvarWarning

CORRELATED = {"noise": "correlated"}


def noise(n, phi=0.0, seed=0, columns=None):
    values = arma([phi], [], np.random.default_rng(seed), n, columns or 1)
    return values if columns else values[:, 0]


def around(mean, index=None, phi=0.0, seed=0):
    return pd.Series(np.asarray(mean, float) + noise(len(mean), phi, seed), index)


def with_warning(call, **arguments):
    """The result, and the call's one warning or None."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DiffvarWarning)
        result = call(**arguments)
    told = [one.message for one in caught if one.category is DiffvarWarning]
    assert len(told) <= 1
    return result, told[0] if told else None
