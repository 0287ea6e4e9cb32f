"""A running order statistic."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varaccessor._typing import Floats

_BLOCK = 4096


def running_rank(
    values: Floats, rank: int, width: int, ends: Literal["reflect", "symmetric"]
) -> Floats:
    """The value of this rank in an odd window about each. ``ends`` is a mode of ``np.pad``.

    SciPy's ``rank_filter`` and ``median_filter`` are avoided. In one dimension, 1.15.0 to 1.15.2
    write outside their memory, and later ones are wrong for a series shorter than the window.
    """
    windows = sliding_window_view(np.pad(values, width // 2, ends), width)
    ranked = np.empty_like(values)
    for first in range(0, values.size, _BLOCK):
        ranked[first : first + _BLOCK] = np.sort(windows[first : first + _BLOCK])[:, rank]
    return ranked
