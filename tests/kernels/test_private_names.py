"""A numba that has renamed a private name costs the cache, and nothing else."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

RENAMINGS = [
    "sys.modules['numba.core.caching'] = sys.modules['numba.core.compiler_lock'] = None",
    "numba.core.caching.IndexDataCacheFile.__init__ = lambda *args, **kwargs: None",
]
SCRIPT = """
import sys, numba
numba.njit(lambda: 1)()  # numba loads its own parts first
{renaming}
import numpy as np
from varaccessor.kernels.selection import largest_magnitudes

largest = np.zeros(1)
largest_magnitudes(np.array([[1.0], [-3.0]]).view(np.int64), largest.view(np.int64))
print(largest[0])
"""


@pytest.mark.parametrize("renaming", RENAMINGS, ids=["imports", "stamp"])
def test_kernels_still_run(renaming):
    script = SCRIPT.format(renaming=renaming)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "3.0", done.stderr
