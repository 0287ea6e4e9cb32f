"""Order statistics against a sort."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from varaccessor.kernels.selection import ranked_size

sizes = st.one_of(st.floats(min_value=0), st.sampled_from([0.0, 1.0, 1 + 2e-16, 2.0]))


@given(st.lists(sizes, min_size=1, max_size=70))
def test_every_rank_is_that_of_a_sort(values):
    values = np.abs(values)
    assert [ranked_size(values, rank) for rank in range(values.size)] == sorted(values)
