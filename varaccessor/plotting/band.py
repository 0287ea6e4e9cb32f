from varaccessor.plotting.curves import BandPlot  # noqa: F401  # SHIM: use plotting.curves
