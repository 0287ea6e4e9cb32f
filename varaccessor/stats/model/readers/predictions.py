from varaccessor.stats.model.readers.rows import predict  # noqa: F401  # SHIM
