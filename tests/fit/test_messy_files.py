"""Covariates from a file that a person has edited."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.engine.test_findings import warning_of
from tests.fit.data import LINE, station

SITES = np.resize(["north", "Zürich", "south"], len(station()))


def fit_of(container, **columns):
    text = station().assign(**{"site": SITES} | columns).to_csv()
    frame = pd.read_csv(io.StringIO(text), parse_dates=["time"], index_col="time")
    data = frame if container == "pandas" else frame.to_xarray()
    return data.diffvar.fit(value="y", covariates=["rain", "site"], **LINE)


@pytest.mark.parametrize("container", ["pandas", "xarray"])
@pytest.mark.parametrize("typed", ["South", " south ", "south.", "ｓｏｕｔｈ", "Zu\u0308rich"])
def test_one_category_in_two_spellings_is_told(container, typed):
    sites = [*SITES[:-1], typed]
    warning = warning_of(lambda: fit_of(container, site=sites))
    assert warning.code == "similar_labels"
    assert ascii(typed) in str(warning)


def test_short_codes_may_differ_in_case_or_sign():
    fit = fit_of("pandas", site=np.resize(["AA", "Aa", "aa", "B+", "B-"], SITES.size))
    assert len(fit.coefficients()) == 5


@pytest.mark.parametrize("container", ["pandas", "xarray"])
def test_an_empty_column_is_told(container):
    warning = warning_of(lambda: fit_of(container, rain=np.nan))
    assert warning.code == "empty_covariate"


def test_a_code_for_missing_data_is_told():
    rain = station()["rain"].mask(np.arange(SITES.size) == 7, -999)
    warning = warning_of(lambda: fit_of("pandas", rain=rain))
    assert "-999 of the covariate 'rain'" in str(warning)
