from varaccessor.stats.model.readers.trend import coefficients  # noqa: F401  # SHIM
from varaccessor.stats.model.readers.variances import record, snr  # noqa: F401
