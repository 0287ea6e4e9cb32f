from varaccessor.stats.model.readers.variances import LEVELS, VarianceBand  # noqa: F401  # SHIM
