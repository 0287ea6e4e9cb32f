import numpy as np
import pytest

from varaccessor.stats.published.curve_tools import running_rank


@pytest.mark.parametrize("size", range(2, 26))
def test_a_running_median_mirrors_a_series_of_any_length(size):
    values = np.random.default_rng(size).random(size)
    there_and_back = np.concatenate([values, values[-2:0:-1]])
    windows = [there_and_back.take(range(i - 5, i + 6), mode="wrap") for i in range(size)]
    assert running_rank(values, 5, 11, "reflect").tolist() == np.median(windows, axis=1).tolist()
