# SHIM: use varaccessor.labels.metadata
from varaccessor.labels.metadata import stated_units  # noqa: F401
