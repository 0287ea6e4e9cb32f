"""How noisy is this series, when its trend is unknown?

Importing this package adds ``.diffvar`` to pandas and xarray objects.
"""

from typing import Any as _Any

from varaccessor import datasets
from varaccessor.accessor.fit import Fit
from varaccessor.accessor.typed import diffvar  # which also registers .diffvar
from varaccessor.engine.finding import DiffvarWarning

__version__ = "0.1.0"
__all__ = ["DiffvarWarning", "Fit", "__version__", "datasets", "diffvar", "load_ipython_extension"]


def load_ipython_extension(ipython: _Any) -> None:
    """Add the ``%diffvar`` magic. ``%load_ext varaccessor`` calls this."""
    from varaccessor_widgets.magic import DiffvarMagics

    ipython.register_magics(DiffvarMagics)
