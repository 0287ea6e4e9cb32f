from varaccessor.plotting.estimates import ComparePlot  # noqa: F401  # SHIM: use estimates
