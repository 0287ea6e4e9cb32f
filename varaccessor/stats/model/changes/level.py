from varaccessor.stats.model.steps import level_steps  # noqa: F401  # SHIM
