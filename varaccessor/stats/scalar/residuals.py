from varaccessor.stats.scalar.gsj import RESIDUAL, residuals  # SHIM: use scalar.gsj

__all__ = ["RESIDUAL", "residuals"]
