# SHIM: use checks.screening.screen and checks.repeated_rows.tell_of_repeats
from varaccessor.checks.repeated_rows import tell_of_repeats  # noqa: F401
from varaccessor.checks.screening import screen  # noqa: F401
