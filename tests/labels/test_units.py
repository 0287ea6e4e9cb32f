"""Units on results, as UDUNITS and pint read them; and numbers whose units are times."""

import astropy.units
import numpy as np
import pandas as pd
import pint
import pint_pandas  # noqa: F401  (registers the dtype)
import pint_xarray
import pytest
import xarray as xr
from cf_units import Unit
from matplotlib.figure import Figure

import varaccessor  # noqa: F401

NOISE = np.random.default_rng(0).normal(size=(3, 200))
SECONDS = np.arange(200) / 2
CUBE = xr.DataArray(
    NOISE,
    {"depth": ("depth", [1.0, 2, 4], {"units": "m"}), "t": ("t", SECONDS, {"units": "s"})},
    name="speed",
    attrs={"units": "m/s"},
)
PINT = """mm/year 1/cmH2O mph deg knot kWh km/h m/s**2 kg/m**2/s W/m**2/K hPa mmHg inHg psi rpm ppm
    % µg/m**3 mol/L mM cubic_foot/s square_mile mAh ft delta_degC delta_degF/day Btu/hour nT sr"""


def in_base_units(text):
    """pint's reading of the units, as a unit of UDUNITS."""
    base = pint.Quantity(1.0, text).to_base_units()
    factors = " ".join(f"{name}^{power:.0f}" for name, power in base.to_tuple()[1])
    return Unit(f"{float(base.magnitude)!r} {factors}".strip())


def assert_same(units, expected):
    assert Unit(units).convert(1.0, expected) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("units", PINT.split())
def test_udunits_and_pint_read_the_results_of_a_quantity(units):
    record = CUBE[0].drop_attrs().pint.quantify(units).diffvar.estimate()
    assert_same(record["sd"].units, in_base_units(units))
    assert_same(record["variance"].units, in_base_units(units) ** 2)
    read = record[["sd", "variance"]].pint.quantify()
    assert float(read["variance"].pint.to(f"({units})**2").pint.magnitude) == pytest.approx(
        float(record["variance"])
    )


def test_a_fractional_power_is_never_misread():
    record = CUBE[0].drop_attrs().pint.quantify("V/Hz**0.5").diffvar.estimate()
    assert_same(record["variance"].units, Unit("V2 s"))
    assert record["sd"].pint.quantify().pint.units == pint_xarray.unit_registry("V/Hz**0.5").units
    with pytest.raises(ValueError, match="Failed to parse"):
        Unit(record["sd"].units)


@pytest.mark.parametrize(
    ("units", "meant"), [("deg", "degree"), ("mm/yr", "mm/year"), ("km/s", "km/s"), ("K", "K")]
)
def test_astropys_units(units, meant):
    array = xr.DataArray(NOISE[0] * astropy.units.Unit(units))
    assert_same(array.diffvar.gsj().units, Unit(meant) ** 2)


@pytest.mark.parametrize(
    "units", ["K", "m s-1", "kg m-2 s-1", "mm/day", "W m^-2", "%", "1e-3", "hPa", "kg.m-3", "ppm"]
)
def test_units_in_attrs_are_squared(units):
    assert_same(CUBE.assign_attrs(units=units).diffvar.gsj("t").units, Unit(units) ** 2)


def test_a_covariance_has_the_product_of_the_units():
    one, other = (CUBE[0].drop_attrs().pint.quantify(units) for units in ("mph", "1/cmH2O"))
    assert_same(one.diffvar.cov(other=other).units, in_base_units("mph/cmH2O"))


@pytest.mark.parametrize(
    "call",
    [
        lambda a: a.diffvar.estimate("t"),
        lambda a: a.diffvar.gsj("t", group="depth"),
        lambda a: a.diffvar.gsj("t", group="depth", by=[1, 1, 2] * 66 + [2, 2]),
        lambda a: a[0].diffvar.variogram(),
        lambda a: a.diffvar.variance_function("t"),
        lambda a: a.diffvar.variance_function("t", at=[3.0]),
        lambda a: a.diffvar.detrend("t", trend="30s"),
        lambda a: a.diffvar.cov("t"),
        lambda a: a.diffvar.corr("t", other=a[0].drop_vars("depth")),
        lambda a: a.diffvar.gsj(["depth", "t"]),
        lambda a: a.diffvar.slope("t", per="1min"),
        lambda a: a.diffvar.change_points("t"),
        lambda a: a[1:].diffvar.fit("t", covariates={"top": a[0].drop_vars("depth")}).detrend(),
        lambda a: a[0].diffvar.variance_ratio("t", other=a[1]),
    ],
)
def test_dimensions_may_have_units(call):
    found, expected = call(CUBE.pint.quantify()), call(CUBE)
    xr.testing.assert_allclose(found.pint.dequantify(), expected)


@pytest.mark.parametrize(
    "y", [CUBE[0].pint.quantify(), pd.Series(NOISE[0], dtype="pint[m/s]")], ids=type
)
def test_new_readings_must_be_in_the_fits_units(y):
    fit = y.diffvar.fit()
    with pytest.raises(ValueError, match=r"score\(new.pint.to\('m s\^-1'\)\)"):
        fit.score(y.pint.to("km/s"))
    np.testing.assert_allclose(fit.score(y.pint.to("km/s").pint.to("m s^-1")), fit.score(y))


def test_a_cube_whose_dimensions_have_units_is_drawn():
    cube = CUBE.pint.quantify()
    assert "[m" in cube.diffvar.plot.map("t", ax=Figure().subplots()).get_xlabel()
    assert "[s" in cube[0].diffvar.plot.trend(trend="30s", ax=Figure().subplots()).get_xlabel()


@pytest.mark.parametrize(
    ("attrs", "duration", "length"),
    [
        ({"units": "s"}, "30s", 30),
        ({"units": "ms"}, "0.03s", 30),
        ({"units": "hours since 2000-01-01"}, "1D", 24),
        ({"units": "days since 2000-01-01", "calendar": "360_day"}, "1MS", 30),
        ({"units": "years"}, "360MS", 30),
    ],
)
def test_numbers_whose_units_are_times_take_durations(attrs, duration, length):
    array = CUBE[0].assign_coords(t=("t", SECONDS, attrs))
    expected = array.diffvar.detrend(trend=length)
    xr.testing.assert_allclose(array.diffvar.detrend(trend=duration), expected)


def test_a_column_whose_units_are_times_takes_durations():
    plain = pd.DataFrame({"t": SECONDS, "y": NOISE[0]})
    timed = plain.assign(t=pd.to_timedelta(SECONDS, "s"))
    stated = plain.copy()
    stated.attrs["units"] = {"t": "s", "y": "K"}
    assert stated.diffvar.gsj("t").attrs["units"] == "K2"
    for frame in (stated, plain.astype({"t": "pint[s]"})):
        for name, keywords in [("rolling_variance", "window"), ("tong_wang", "bandwidth")]:
            found, expected = (
                getattr(one.diffvar, name)("t", **{keywords: "10s"}) for one in (frame, timed)
            )
            np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("units", ["m", "T", "S"])
def test_other_units_take_none(units):
    with pytest.raises(ValueError, match="x does not hold times"):
        CUBE[0].assign_coords(t=("t", SECONDS, {"units": units})).diffvar.detrend(trend="30s")


def test_differences_of_undecoded_times_are_no_dates():
    dated = {"units": "days since 2000-01-01", "calendar": "noleap"}
    array = CUBE[0].assign_coords(t=("t", SECONDS, dated)).assign_attrs(dated)
    variogram = array.diffvar.variogram()
    assert (variogram["distance"].units, variogram["semivariance"].units) == ("day", "day2")
    assert array.diffvar.residuals().units == "day"
    assert dated.items() <= array.diffvar.trend_band()["trend"].attrs.items()
