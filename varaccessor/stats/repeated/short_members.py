# SHIM: use checks.short_member
from varaccessor.checks.short_member import note_left_out  # noqa: F401
