# SHIM: use stats.inference.tasks
from varaccessor.stats.inference.tasks import number  # noqa: F401
