"""Whether a field is a grid or scattered points. Only the points that have values decide."""

from itertools import pairwise
from math import prod

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, cached
from varaccessor.engine.sites import Sites
from varaccessor.engine.task import Precondition
from varaccessor.stats.spatial.grid import GridStencil
from varaccessor.stats.spatial.scattered import ScatteredStencil, neighbours_needed
from varaccessor.stats.tuning import spatial as tuning

Stencil = GridStencil | ScatteredStencil

# A lattice is held in memory with its gaps.
_MOST_NODES_PER_POINT = 64


@cached
def stencils(design: Design) -> list[tuple[slice, Stencil]]:
    """The rows and the stencil of each member that has enough points."""
    assert design.sites is not None
    found, stencil, before = [], None, np.empty(0)
    for first, stop in pairwise(design.runs.tolist()):
        x = design.x[first:stop]
        if not np.array_equal(x, before):
            stencil, before = _stencil(design.sites, x), x
        if stencil is not None:
            found.append((slice(first, stop), stencil))
    return found


def _stencil(sites: Sites, x: Floats) -> Stencil | None:
    distinct = bool((x[1:] > x[:-1]).all())
    if distinct and sites.table is None and x.size == prod(sites.shape):
        return GridStencil(list(sites.levels), None) if min(sites.shape) >= 3 else None
    codes = sites.codes(x)
    # A line of the lattice with no value is absent, as a missing row is from a series.
    used = [np.bincount(c, minlength=n) > 0 for c, n in zip(codes, sites.shape, strict=True)]
    shape = tuple(int(axis.sum()) for axis in used)
    if min(shape) < 3:
        return None
    if distinct and prod(shape) <= _MOST_NODES_PER_POINT * x.size:
        places = [(np.cumsum(axis) - 1)[code] for axis, code in zip(used, codes, strict=True)]
        slots = None if x.size == prod(shape) else np.ravel_multi_index(places, shape)
        levels = [level[axis] for level, axis in zip(sites.levels, used, strict=True)]
        grid = GridStencil(levels, slots)
        if grid.count >= tuning.LEAST_WHOLE_WINDOWS * x.size:
            return grid
    if x.size <= neighbours_needed(len(shape)):
        return None
    positions = [level[code] for level, code in zip(sites.levels, codes, strict=True)]
    return ScatteredStencil(positions, sites.sphere)


def _has_residuals(design: Design) -> Bools:
    return np.array([bool(stencils(design))])


def _too_few(design: Design) -> str:
    assert design.sites is not None
    return (
        "Too few points: a field needs at least 3 distinct positions along each of "
        f"{list(design.sites.names)}, and a whole window of its grid or else "
        f"{neighbours_needed(len(design.sites.names)) + 1} points."
    )


ENOUGH_POINTS = Precondition(_has_residuals, _too_few)
