from varaccessor.stats.model.readers.variances import score_test  # noqa: F401  # SHIM
