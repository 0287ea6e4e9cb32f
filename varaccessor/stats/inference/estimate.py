# SHIM: use stats.inference.tasks
from varaccessor.stats.inference.tasks import METHOD, RECORD, record  # noqa: F401
