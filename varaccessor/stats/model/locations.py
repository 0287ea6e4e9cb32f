from varaccessor.stats.model.segments import rows_of  # noqa: F401  # SHIM
