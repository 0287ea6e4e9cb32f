from varaccessor.stats.model.cycle import criterion  # noqa: F401  # SHIM
