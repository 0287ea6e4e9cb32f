from varaccessor.plotting.estimates import VariogramPlot  # noqa: F401  # SHIM: use estimates
