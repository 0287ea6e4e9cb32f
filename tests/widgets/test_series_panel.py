import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ipywidgets import HTML, Button, Dropdown, FloatProgress, IntSlider, Text

from tests.plotting.reading import points
from tests.widgets.driver import (
    assert_call_gives_result,
    choose,
    find,
    open_tab,
    options,
    picture,
    press,
    slide,
    walk,
    words,
)
from varaccessor import datasets
from varaccessor.stats import catalog

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")


def trials():
    return datasets.synthetic_trials()


def wide():
    return trials().pivot(index="day", columns="subject", values="response")


def two_levels():
    return pd.concat({"a": wide(), "b": 2 * wide()}, axis=1, names=["channel"])


def dated_arms():
    return trials().assign(
        arm=lambda d: pd.to_datetime(d["arm"].eq("treated").astype(int), unit="D")
    )


OBJECTS = {
    "series": (datasets.nile, {}),
    "long frame": (trials, {"group": "subject", "by": "arm"}),
    "two by": (trials, {"by": ["arm", "subject"]}),
    "categorical by": (lambda: trials().astype({"arm": "category"}), {"by": "arm"}),
    "dates as by": (dated_arms, {"dim": "day", "by": "arm"}),
    "levels": (lambda: trials().set_index(["subject", "day"])["response"], {"group": "subject"}),
    "wide frame": (wide, {"group": "subject"}),
    "two column levels": (two_levels, {"group": "subject"}),
    "numbers as names": (lambda: pd.DataFrame(wide().to_numpy()), {"value": 3}),
    "array": (lambda: wide().stack().to_xarray(), {"dim": "day", "group": "subject"}),
    "dataset": (lambda: wide().to_xarray(), {"value": "s02"}),
    "dask": (lambda: datasets.nile().to_xarray().chunk(), {}),
}


@pytest.mark.parametrize(("make", "arguments"), OBJECTS.values(), ids=OBJECTS)
def test_the_call_on_every_tab_gives_the_result(make, arguments, no_pixels):
    data = make()
    panel = data.diffvar.explore(**arguments)
    for title in ("Estimate", "Band", "Residuals", "Trend", "Rolling", "Steps"):
        open_tab(panel, title)
        assert_call_gives_result(panel, data)
        assert "Error" not in words(panel, "messages")


def test_the_call_follows_every_control(no_pixels):
    data = trials().assign(other=lambda d: d["response"] ** 2)
    panel = data.diffvar.explore()
    moves = [
        (lambda: choose(panel, group="subject"), 'group="subject"'),
        (lambda: choose(panel, by="arm", label="treated"), 'get_group("treated")'),
        (lambda: choose(panel, value="other"), 'value="other"'),
        (lambda: choose(panel, method="hkt", order="4"), 'method="hkt", order=4'),
        (lambda: choose(panel, method="sequencing", bandwidth="sqrt"), 'bandwidth="sqrt"'),
        (lambda: slide(panel, "bandwidth", 9), "bandwidth=9"),
        (lambda: choose(panel, level="80%"), "confidence_level=0.8"),
        (lambda: open_tab(panel, "Band"), "variance_band("),
        (lambda: choose(panel, band_method="linear", band_level="99%"), "confidence_level=0.99"),
        (lambda: slide(panel, "knots", 7), "knots=7"),
        (lambda: open_tab(panel, "Residuals"), "standardize("),
        (lambda: choose(panel, kind="pseudo-residuals"), "residuals("),
    ]
    for move, expected in moves:
        move()
        assert expected in words(panel, "call")
        assert_call_gives_result(panel, data)


def test_the_first_view_shows_the_data_the_noise_in_its_units_and_one_thing_to_do(figures):
    co2 = datasets.mauna_loa()
    panel = co2.diffvar.explore()
    lower, upper = np.sqrt(panel.result[["lower", "upper"]].astype(float))
    assert f"95% interval{lower:.4g} to {upper:.4g} ppm" in words(panel, "estimate")
    (figure,) = figures
    assert np.array_equal(points(figure.axes[0], "data")[1], co2.dropna())
    assert not find(panel, "panel", Dropdown | Text | IntSlider)
    assert len(find(panel, "panel", Button)) == 1


def test_every_tab_reads_out_in_the_units_of_the_data(figures):
    panel = datasets.mauna_loa().iloc[-150:].diffvar.explore()
    for title, tag, units in [
        ("Band", "band-numbers", " ppm²"),
        ("Trend", "trend-numbers", " ppm"),
        ("Rolling", "rolling-numbers", " ppm²"),
    ]:
        open_tab(panel, title)
        assert words(panel, tag).endswith(units)
        ax = figures[-1].axes[-1]
        assert ax.format_coord(np.mean(ax.get_xlim()), np.mean(ax.get_ylim())).endswith(units)


def test_one_fit_serves_every_tab_and_level(monkeypatch, no_pixels):
    flow, calls = datasets.nile(), []

    def spy(name, method):
        return lambda *args, **kwargs: (calls.append(name), method(*args, **kwargs))[1]

    accessor = type(flow.diffvar)
    for name in ("fit", "estimate", "variance_band", "trend_band", "standardize", "detrend"):
        monkeypatch.setattr(accessor, name, spy(name, getattr(accessor, name)))
    panel = flow.diffvar.explore(noise="correlated")
    choose(panel, level="80%")
    for title, level in (("Band", "band_level"), ("Trend", "trend_level"), ("Residuals", None)):
        open_tab(panel, title)
        choose(panel, **{level: "99%"} if level else {"kind": "whitened"})
    assert calls == ["fit"]


def test_a_short_window_on_rounded_values_has_a_usable_axis(figures):
    panel = datasets.mauna_loa().diffvar.explore()
    open_tab(panel, "Rolling")
    slide(panel, "window", 5)
    bottom, top = figures[-1].axes[0].get_ylim()
    assert panel.result.min() < 1e-20
    assert top > panel.result.max() and top < 1e4 * bottom


def decades(flow):
    return flow.set_axis(pd.date_range("1871", periods=100, freq="YS"))


HALVES = np.arange(100) // 50
KEYS = {
    "grouper": (decades, {"by": pd.Grouper(freq="50YS")}),
    "array": (pd.Series.copy, {"by": HALVES}),
    "list": (pd.Series.to_frame, {"by": HALVES.tolist()}),
    "members": (pd.Series.copy, {"group": np.arange(100) % 2}),
    "xarray": (pd.Series.to_xarray, {"by": HALVES}),
    "xarray's members": (pd.Series.to_xarray, {"group": np.arange(100) % 2}),
    "xarray's grouper": (
        lambda flow: decades(flow).rename_axis("time").to_xarray(),
        {"by": {"time": xr.groupers.TimeResampler("50YS")}},
    ),
}


@pytest.mark.parametrize(("make", "keys"), KEYS.values(), ids=KEYS)
def test_any_key_of_the_accessor_opens_a_panel(make, keys, no_pixels):
    data = make(datasets.nile())
    panel = data.diffvar.explore(**keys)
    assert_call_gives_result(panel, data, **keys)
    assert "Error" not in words(panel, "messages")


MONTHS = pd.date_range("2001", periods=60, freq="MS")


@pytest.mark.parametrize(
    "x",
    [
        MONTHS.to_period("M"),
        MONTHS.strftime("%Y-%m-%d"),
        MONTHS.tz_localize("Asia/Tokyo"),
        pd.to_timedelta(np.arange(60), "min"),
    ],
    ids=["periods", "text", "zone", "durations"],
)
def test_a_step_is_accepted_on_any_axis(x, no_pixels):
    y = pd.Series(np.random.default_rng(0).normal(size=60) + 8 * (np.arange(60) >= 30), x)
    panel = y.diffvar.explore()
    open_tab(panel, "Steps")
    press(panel, "accept")
    open_tab(panel, "Estimate")
    assert panel.result["variance"] == y.diffvar.estimate(breaks=[x[30]])["variance"]


def test_several_names_can_make_the_group(no_pixels):
    data = trials()
    panel = data.diffvar.explore("day", group=["arm", "subject"])
    assert 'group=["arm", "subject"]' in words(panel, "call")
    assert_call_gives_result(panel, data)


def test_a_raw_frame_opens_on_its_time_column_and_its_measurement(mcycle, no_pixels):
    frame = mcycle.reset_index()
    frame.insert(0, "row", np.arange(len(frame)))
    panel = frame.diffvar.explore()
    assert words(panel, "call").startswith('data.diffvar.estimate("times", value="accel")')


def test_only_the_controls_that_apply_are_shown(no_pixels):
    panel = datasets.nile().diffvar.explore()

    def shown():
        tags = ("value", "dim", "group", "by", "label", "bandwidth", "order", "knots")
        return [tag for tag in tags if find(panel, tag)]

    assert sorted(options(panel, "method")) == sorted(catalog.NAMES)
    assert shown() == []
    choose(panel, method="hkt")
    assert shown() == ["order"]
    choose(panel, method="tong_wang", bandwidth="sqrt")
    assert shown() == ["bandwidth"]
    assert find(panel, "bandwidth", IntSlider)[0].value == 10
    open_tab(panel, "Band")
    assert shown() == []
    choose(panel, band_method="constant")
    assert shown() == ["knots"]


def test_an_error_replaces_the_result_until_the_next_valid_choice():
    panel = datasets.nile().diffvar.explore()
    choose(panel, method="auto")
    before = words(panel, "estimate"), picture(panel, "variogram")
    choose(panel, method="sample_variance")
    assert words(panel, "messages").startswith("Error:")
    assert "replicate" in words(panel, "messages")
    assert panel.result is None
    assert not find(panel, "estimate") and not find(panel, "variogram")
    choose(panel, method="rice")
    assert "13,999" in words(panel, "estimate")
    assert picture(panel, "variogram") != before[1]
    choose(panel, method="auto")
    assert words(panel, "estimate") == before[0]
    assert "Error" not in words(panel, "messages")


def test_a_warning_is_shown_once_and_does_not_leave_the_panel(sleepstudy, no_pixels, recwarn):
    panel = sleepstudy.diffvar.explore("Days", group="Subject")
    choose(panel, method="sequencing")
    assert words(panel, "messages").count("do not share one trend") == 1
    assert round(panel.result["variance"], 1) == 2233.9
    assert not [w for w in recwarn if issubclass(w.category, UserWarning)]


def test_an_unforeseen_exception_is_shown_too(monkeypatch, no_pixels):
    def run_out(*args, **kwargs):
        raise MemoryError("no room")

    panel = datasets.nile().loc[1899:].diffvar.explore()
    monkeypatch.setattr(type(datasets.nile().diffvar), "rolling_variance", run_out)
    open_tab(panel, "Rolling")
    assert words(panel, "messages") == "Error: MemoryError: no room"
    monkeypatch.undo()
    choose(panel, rolling_method="rice")
    assert words(panel, "messages") == ""


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ([], "Too few"),
        ([1.0, 2.0], "Too few"),
        ([np.nan] * 40, "missing"),
        (list("ab" * 20), "not real numbers"),
        ([3.0] * 40, ""),
    ],
    ids=["empty", "short", "missing", "text", "constant"],
)
def test_degenerate_data_gets_plain_words_on_every_tab(values, told, no_pixels):
    panel = pd.Series(values, dtype=None if values else float).diffvar.explore()
    assert told in words(panel, "messages")
    for title in ("Band", "Residuals", "Trend", "Rolling", "Steps", "Estimate"):
        open_tab(panel, title)
        assert words(panel, "status") == "Ready"
        assert not re.search(
            r"[a-z](Error|Exception)|RuntimeWarning|encountered", words(panel, "messages")
        )


@pytest.mark.parametrize("argument", ["dim", "group", "by", "value"])
def test_an_unknown_name_is_refused_with_the_choices(argument):
    with pytest.raises(ValueError, match=f"Unknown {argument}='nope'.*'response'"):
        trials().diffvar.explore(**{argument: "nope"})


def test_each_step_is_named_while_the_bar_advances(no_pixels):
    panel = datasets.nile().diffvar.explore()
    (status,), seen = find(panel, "status", HTML), []
    (bar,) = (widget for widget in walk(panel, hidden=True) if isinstance(widget, FloatProgress))
    status.observe(lambda _: seen.append((status.value, bar.layout.display, bar.value)), "value")
    open_tab(panel, "Band")
    tasks, visibilities, shares = zip(*seen[1:], strict=True)
    assert tasks == (
        "Fitting the band…",
        "Drawing the band…",
        "Testing for constant variance…",
        "Ready",
    )
    assert visibilities == (None, None, None, "none")
    assert (np.diff(shares[:-1]) > 0).all()


def test_awkward_names_stay_text():
    data = trials().rename(columns={"response": "<b>x</b>", "day": "$a^$", "arm": 'say "<i>"'})
    panel = data.diffvar.explore("$a^$", group="subject", by='say "<i>"')
    open_tab(panel, "Band")
    assert_call_gives_result(panel, data)
    assert words(panel, "messages") == ""
    markup = "".join(w.value for w in walk(panel, hidden=True) if isinstance(w, HTML))
    assert not any(raw in markup for raw in ("<b>x", "<i>", "$a^$"))
