# SHIM: use stats.inference.tasks
from varaccessor.stats.inference.tasks import SNR, snr  # noqa: F401
