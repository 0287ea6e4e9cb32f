# SHIM: use checks.assumptions.Assumptions
from varaccessor.checks.assumptions import Assumptions as Checks  # noqa: F401
