"""Example data: two real series, and seeded synthetic ones whose noise is known."""

from varaccessor.datasets._real import mauna_loa, nile
from varaccessor.datasets._synthetic import synthetic_cube, synthetic_trials

__all__ = ["mauna_loa", "nile", "synthetic_cube", "synthetic_trials"]
