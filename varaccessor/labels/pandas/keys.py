# SHIM: use varaccessor.labels.pandas.names
from varaccessor.labels.pandas.names import DATE_PARTS  # noqa: F401
