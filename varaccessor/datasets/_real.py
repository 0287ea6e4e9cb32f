"""The bundled real series. Both are in the public domain."""

from importlib.resources import files

import pandas as pd


def nile() -> pd.Series:
    """The annual flow of the Nile at Aswan, 1871–1970, in 10⁸ m³. Its level drops near 1898.

    From G. W. Cobb (1978), The problem of the Nile: conditional solution to a changepoint
    problem, Biometrika 65, as distributed with statsmodels. Public domain.

    Examples
    --------
    >>> from varaccessor import datasets
    >>> flow = datasets.nile()
    >>> round(flow.var()), round(flow.diffvar.gsj())
    (28638, 13206)
    """
    flow = _read("nile.csv").astype(float)
    flow.attrs = {"long_name": "Nile flow", "units": "10^8 m^3", "source": "Cobb (1978)"}
    return flow


def mauna_loa() -> pd.Series:
    """Weekly atmospheric CO₂ at Mauna Loa, 1958–2001, in ppm. 59 missing weeks are NaN.

    From C. D. Keeling and T. P. Whorf (2004), Atmospheric CO₂ concentrations derived from flask
    air samples at sites in the SIO network, Carbon Dioxide Information Analysis Center, as
    distributed with statsmodels. Public domain.

    Examples
    --------
    >>> from varaccessor import datasets
    >>> co2 = datasets.mauna_loa()
    >>> round(co2.var()), round(co2.diffvar.gsj(), 4)
    (289, 0.0747)
    """
    co2 = _read("mauna_loa.csv")
    co2.index = pd.to_datetime(co2.index, format="ISO8601")
    source = "Keeling and Whorf (2004)"
    co2.attrs = {"long_name": "Mauna Loa CO2", "units": "ppm", "source": source}
    return co2


def _read(name: str) -> pd.Series:
    with files(__package__).joinpath(name).open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#", index_col=0).squeeze("columns")
