from varaccessor.stats.model.outliers import judge_rows, outlier_rows  # noqa: F401  # SHIM: use outliers
