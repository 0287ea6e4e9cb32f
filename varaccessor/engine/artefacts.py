# SHIM: use checks.covariates
from varaccessor.checks.fill_values import find as fill_value  # noqa: F401
from varaccessor.checks.fill_values import is_code  # noqa: F401
