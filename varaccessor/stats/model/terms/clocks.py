from varaccessor.stats.model.cycle import CyclePeriod  # noqa: F401  # SHIM
