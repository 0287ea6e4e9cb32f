"""Sums over the matching rows of two members."""

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import kernel


@kernel
def matched_products(
    x: Floats, values: Floats, runs: Ints, first: Ints, second: Ints, counts: Floats, sums: Floats
) -> None:
    """For each pair of runs, match the inner rows that are nearest to each other in x.

    Count the matches. Sum their products, each side's squares, the products of one side with the
    other's row before, and the squared products.
    """
    for pair in range(first.size):
        i, last_i = runs[first[pair]] + 1, runs[first[pair] + 1] - 2
        j, last_j = runs[second[pair]] + 1, runs[second[pair] + 1] - 2
        products, left, right = sums[0, pair], sums[1, pair], sums[2, pair]
        lagged, squared = sums[3, pair], sums[4, pair]
        while i <= last_i and j <= last_j:
            distance = abs(x[i] - x[j])
            if abs(x[i + 1] - x[j]) < distance:
                i += 1
            elif abs(x[j + 1] - x[i]) < distance:
                j += 1
            else:
                a, b, before_a, before_b = values[i], values[j], values[i - 1], values[j - 1]
                for c in range(a.size):
                    products[c] += a[c] * b[c]
                    left[c] += a[c] * a[c]
                    right[c] += b[c] * b[c]
                for c in range(a.size):
                    lagged[c] += (a[c] * before_b[c] + before_a[c] * b[c]) / 2
                    squared[c] += (a[c] * b[c]) ** 2
                counts[pair] += 1
                i, j = i + 1, j + 1
