# SHIM: use varaccessor.stats.call
from varaccessor.stats.call import Call as Call
