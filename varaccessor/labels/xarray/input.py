from varaccessor.labels.xarray.writer import Outline  # noqa: F401  # SHIM
