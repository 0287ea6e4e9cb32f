# SHIM: use checks.fitted_model.{failures, diagnose} and checks.terms.check_reach
from varaccessor.checks.fitted_model import diagnose, failures  # noqa: F401
from varaccessor.checks.terms import check_reach as note_unreachable  # noqa: F401
