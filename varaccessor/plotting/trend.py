from varaccessor.plotting.curves import TrendPlot  # noqa: F401  # SHIM: use plotting.curves
