"""Operations on consecutive segments equal pandas' groupby."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from varaccessor.engine.design import offsets
from varaccessor.stats.model.segments import Segments


@pytest.mark.parametrize("sizes", [[9], [1, 4, 2, 7]])
def test_segments_equal_groupby(sizes):
    segments, labels = Segments(offsets(np.array(sizes))), np.repeat(range(len(sizes)), sizes)
    y = np.random.default_rng(0).normal(size=labels.size)
    groups = pd.Series(y).groupby(labels)
    for name in ("sum", "mean", "min", "max", "cumsum"):
        assert_allclose(getattr(segments, name)(y), getattr(groups, name)())
    assert_allclose(segments.median(y), groups.quantile(0.5, interpolation="lower"))
    assert_allclose(segments.demean(y), y - groups.transform("mean"))
    assert_allclose(segments.argmax(y), groups.idxmax())
    assert_allclose(segments.positions, groups.cumcount())
    assert_allclose(segments.owners, labels)


def test_an_empty_segment_sums_to_zero():
    assert_allclose(Segments(np.array([0, 0, 2, 2, 3, 3])).sum(np.ones(3)), [0, 2, 0, 1, 0])
