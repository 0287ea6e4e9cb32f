# SHIM: use stats.inference.tasks
from varaccessor.stats.inference.tasks import comparison  # noqa: F401
