# SHIM: use locations.rows_of(sample) and locations.keep_rows
from varaccessor.stats.model.locations import keep_rows as keep_rows
from varaccessor.stats.model.locations import rows_of


class Locations:
    of = staticmethod(rows_of)
