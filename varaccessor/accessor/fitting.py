# SHIM: use accessor.fit.Fitting
from varaccessor.accessor.fit import Fitting as Fitting
