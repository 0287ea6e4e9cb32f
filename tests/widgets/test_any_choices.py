"""Whatever is chosen, in whatever order: the call gives the result, and no control is ignored."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from ipywidgets import Button, Dropdown, IntSlider, SelectMultiple, Tab, Text, ToggleButton

from tests.widgets.driver import assert_call_gives_result, find, stale, walk, words

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

TEXTS = {
    "period": ["", "12", "6, 12", "1Y", "x"],
    "trend": ["", "linear", "constant", "20", "shared", "-1"],
    "breaks": ["", "15", "auto", "never"],
    "variance_period": ["", "12", "0"],
}
CONTROLS = Dropdown | IntSlider | SelectMultiple | Tab | Text | Button
# These choose what to draw of a result, so they change a picture and no call.
OF_THE_PICTURE = {"diffvar-across", "diffvar-up", "diffvar-term", "diffvar-page"}
# A rule and a slider may agree on a number.
MAY_AGREE = {"diffvar-window-rule"}


def table():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(2), range(2), range(36)], names=["a", "b", "time"])
    frame = pd.DataFrame(rng.normal(size=(144, 2)), index, ["y", "z"])
    frame.iloc[50, 0] = 40
    return frame


OBJECTS = {
    "series": lambda: table().loc[(0, 1), "y"],
    "frame": lambda: table().reset_index(),
    "cube": lambda: table().to_xarray(),
    "dask": lambda: table().to_xarray().chunk(a=1, time=20),
}


def tags_of(panel, control):
    boxes = [box for box in walk(panel) if control in getattr(box, "children", ())]
    return {tag for box in boxes for tag in box._dom_classes}


def move(panel, control, pick):
    """Give the control another value, if it has one."""
    if isinstance(control, Button):
        control.click()
        return True
    if isinstance(control, Text):
        (name,) = (name for name in TEXTS if f"diffvar-{name}" in tags_of(panel, control))
        trait, values = "value", TEXTS[name]
    elif isinstance(control, Tab):
        trait, values = "selected_index", range(len(control.children))
    elif isinstance(control, IntSlider):
        trait, values = "value", range(control.min, control.max + 1)
    elif isinstance(control, SelectMultiple):
        trait, values = "index", [(), *((i,) for i in range(1, len(control.options)))]
    else:
        trait, values = "index", range(len(control.options))
    others = [value for value in values if value != getattr(control, trait)]
    if others:
        setattr(control, trait, pick(others))
    return bool(others)


def said(panel):
    return [words(panel, tag) for tag in ("call", "other-calls", "about")]


@pytest.mark.slow
@pytest.mark.parametrize("make", OBJECTS.values(), ids=OBJECTS)
@settings(max_examples=3, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(random=st.randoms(use_true_random=True))
def test_any_sequence_of_choices(make, random, figures):
    data = make()
    panel = data.diffvar.explore("time")
    find(panel, "model-fold", ToggleButton)[0].value = True
    for _ in range(10):
        for fold in find(panel, "methods-fold", ToggleButton):
            fold.value = random.random() < 0.4
        control = random.choice(find(panel, "panel", CONTROLS))
        before, drawn, tags = said(panel), len(figures), tags_of(panel, control)
        if not move(panel, control, random.choice):
            continue
        assert words(panel, "status") == "Ready" and not stale(panel)
        told = words(panel, "messages") + words(panel, "complaint")
        assert not re.search(r"[a-z](Error|Exception)|encountered", told), told
        if panel.result is None:
            assert "Error" in told
            continue
        assert_call_gives_result(panel, data)
        if tags & OF_THE_PICTURE:
            assert len(figures) > drawn
        elif not tags & MAY_AGREE:
            assert said(panel) != before, tags
    panel.close()
