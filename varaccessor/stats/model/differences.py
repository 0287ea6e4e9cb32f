from varaccessor.stats.model.tasks import on_cleaned_data  # noqa: F401  # SHIM
