from varaccessor.stats.model.steps import with_steps  # noqa: F401  # SHIM
