"""Putting rows in order, and recognising a regular grid."""

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.kernels.jit import inline, kernel

_INSERTION_LIMIT = 24
_ALL_BUT_SIGN = 2**63 - 1


@kernel
def count_codes(codes: Ints, counts: Ints) -> None:
    """As ``np.bincount``, but passing over the -1 of a missing label."""
    for row in range(codes.size):
        if codes[row] >= 0:
            counts[codes[row]] += 1


@kernel
def counting_sort(codes: Ints, cursor: Ints, order: Ints) -> None:
    """The stable order of the codes from 0; ``cursor`` starts at each code's first slot."""
    for row in range(codes.size):
        code = codes[row]
        if code >= 0:
            order[cursor[code]] = row
            cursor[code] += 1


@kernel
def sort_segments(keys: Ints, rows: Ints, starts: Ints, are_floats: bool) -> None:
    """Sort each segment's keys stably and in place, and its rows with them.

    Buckets bring every key near its place without a comparison, and one insertion sort finishes.
    That takes linear time, and is several times quicker than comparisons on shuffled rows.
    """
    longest = 0
    for s in range(starts.size - 1):
        longest = max(longest, starts[s + 1] - starts[s])
    spare = np.empty((2, longest), np.int64)
    ends = np.empty(longest + 1, np.int64)
    crowded = np.empty((longest // _INSERTION_LIMIT + 1, 2), np.int64)
    for s in range(starts.size - 1):
        first, stop = starts[s], starts[s + 1]
        if are_floats:
            _flip_negatives(keys[first:stop])
        crowded[0, 0], crowded[0, 1], waiting = first, stop, int(stop - first > _INSERTION_LIMIT)
        while waiting:
            waiting -= 1
            begin, end = crowded[waiting, 0], crowded[waiting, 1]
            start = begin
            for bucket in range(_fill_buckets(keys[begin:end], rows[begin:end], spare, ends)):
                if begin + ends[bucket] - start > _INSERTION_LIMIT:
                    crowded[waiting, 0], crowded[waiting, 1] = start, begin + ends[bucket]
                    waiting += 1
                start = begin + ends[bucket]
        _insertion_sort(keys[first:stop], rows[first:stop])
        if are_floats:
            _flip_negatives(keys[first:stop])


@inline
def _flip_negatives(bits: Ints) -> None:
    """Make the bits of floats sort as the floats do; a second call undoes it."""
    for i in range(bits.size):
        bits[i] ^= (bits[i] >> 63) & _ALL_BUT_SIGN


@inline
def _fill_buckets(keys: Ints, rows: Ints, spare: Ints, ends: Ints) -> int:
    """Sort by the leading bits, write where each bucket ends, and return how many there are."""
    low = high = keys[0]
    for i in range(keys.size):
        low, high = min(low, keys[i]), max(high, keys[i])
    if low == high:
        return 0
    # Shifted before they are subtracted, because the range may overflow.
    shift = 0
    while not 0 <= (high >> shift) - (low >> shift) < keys.size:
        shift += 1
    base = low >> shift
    count = (high >> shift) - base + 1
    for bucket in range(count + 1):
        ends[bucket] = 0
    for i in range(keys.size):
        spare[0, i], spare[1, i] = keys[i], rows[i]
        ends[(keys[i] >> shift) - base + 1] += 1
    for bucket in range(count):
        ends[bucket + 1] += ends[bucket]
    for i in range(keys.size):
        bucket = (spare[0, i] >> shift) - base
        keys[ends[bucket]], rows[ends[bucket]] = spare[0, i], spare[1, i]
        ends[bucket] += 1
    return count


@inline
def _insertion_sort(keys: Ints, rows: Ints) -> None:
    for i in range(1, keys.size):
        key, row, slot = keys[i], rows[i], i
        while slot and keys[slot - 1] > key:
            keys[slot], rows[slot] = keys[slot - 1], rows[slot - 1]
            slot -= 1
        keys[slot], rows[slot] = key, row


@kernel
def elapsed(ticks: Ints, starts: Ints, unit: float, x: Floats) -> None:
    """(ticks − the first tick of their sorted series) / unit."""
    for s in range(starts.size - 1):
        origin = ticks[starts[s]]
        for i in range(starts[s], starts[s + 1]):
            # Unsigned, because nanoseconds overflow int64 over 292 years.
            x[i] = np.uint64(ticks[i] - origin) / unit


@kernel
def spaced_apart(x: Floats, starts: Ints, least: float, apart: Bools) -> None:
    """Whether each sorted series' distinct x are all this far from one another."""
    for s in range(starts.size - 1):
        apart[s] = True
        for i in range(starts[s] + 1, starts[s + 1]):
            if 0 < x[i] - x[i - 1] < least:
                apart[s] = False
                break


@kernel
def count_months(
    stamps: Ints, months: Ints, phases: Ints, starts: Ints, monthly: Bools, x: Floats
) -> None:
    """A series stays ``monthly`` if some bit is set in all its ``phases``; x then counts months."""
    for s in range(starts.size - 1):
        shared = -1 if monthly[s] else 0
        for i in range(starts[s], starts[s + 1]):
            shared &= phases[stamps[i]]
        monthly[s] = shared != 0
        if shared:
            origin = months[stamps[starts[s]]]
            for i in range(starts[s], starts[s + 1]):
                x[i] = months[stamps[i]] - origin


@kernel
def snap_to_grid(raw: Floats, starts: Ints, epsilon: float, x: Floats) -> None:
    """Each sorted series from its first x; on the exact grid, if it lies on one up to rounding."""
    for s in range(starts.size - 1):
        labels, positions = raw[starts[s] : starts[s + 1]], x[starts[s] : starts[s + 1]]
        rounding = 2 * epsilon * max(abs(labels[0]), abs(labels[-1]))
        if not _place_on_grid(labels, rounding, positions):
            origin = labels[0] if np.isfinite(labels[0]) else 0.0
            for i in range(labels.size):
                positions[i] = labels[i] - origin


@inline
def _place_on_grid(labels: Floats, rounding: float, x: Floats) -> bool:
    """Gaps are allowed, and labels that differ only by rounding, as 0.3 and 3 * 0.1 do, tie."""
    smallest = np.inf
    for i in range(1, labels.size):
        gap = labels[i] - labels[i - 1]
        smallest = min(smallest, gap if gap > rounding else np.inf)
    if not 3 * rounding < smallest < np.inf:
        return False
    # The mean single step is exact enough to count the steps in a long gap.
    total, singles = 0.0, 0
    for i in range(1, labels.size):
        gap = labels[i] - labels[i - 1]
        if rounding < gap < 1.5 * smallest:
            total, singles = total + gap, singles + 1
    rough, steps = total / singles, 0.0
    x[0] = 0.0
    for i in range(1, labels.size):
        steps += np.rint((labels[i] - labels[i - 1]) / rough)
        x[i] = steps
    step, node = (labels[-1] - labels[0]) / steps, 0
    for i in range(1, labels.size):
        if not abs(labels[i] - labels[node] - (x[i] - x[node]) * step) <= rounding:
            return False
        node = node if x[i] == x[node] else i
    for i in range(labels.size):
        x[i] *= step
    return True
