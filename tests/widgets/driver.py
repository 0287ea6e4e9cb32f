"""Work a panel from Python, as a user does with the mouse."""

import html
import re

import pandas as pd
import xarray as xr
from anywidget import AnyWidget
from ipywidgets import (
    HTML,
    Button,
    Dropdown,
    Image,
    IntSlider,
    SelectMultiple,
    Tab,
    Text,
    ToggleButton,
)


def walk(widget, *, hidden=False):
    """The widgets on screen: neither hidden, nor on a tab that is behind another."""
    if widget.layout.display == "none" and not hidden:
        return
    yield widget
    children = getattr(widget, "children", ())
    if isinstance(widget, Tab) and not hidden:
        children = [children[widget.selected_index]]
    for child in children:
        yield from walk(child, hidden=hidden)


def find(panel, tag, kind=object):
    """The widgets of a kind that are on screen, at or under the one with this tag."""
    boxes = [widget for widget in walk(panel) if f"diffvar-{tag}" in widget._dom_classes]
    return [widget for box in boxes for widget in walk(box) if isinstance(widget, kind)]


def control(panel, tag, kind):
    """A control, for which the folds are opened in turn if it is not on screen."""
    for fold in find(panel, "fold", ToggleButton):
        if not find(panel, tag, kind):
            fold.value = True
    return find(panel, tag, kind)[0]


def choose(panel, **labels):
    for tag, label in labels.items():
        control(panel, tag.replace("_", "-"), Dropdown).label = label


def enter(panel, **texts):
    for tag, text in texts.items():
        control(panel, tag, Text).value = text


def pick_covariates(panel, *labels):
    control(panel, "covariates", SelectMultiple).label = labels


def press(panel, tag):
    (button,) = find(panel, tag, Button)
    button.click()


def point(panel, tag, kind, at, to=None):
    """Send what the browser sends for the mouse on a picture."""
    (pointer,) = find(panel, f"{tag}-picture", AnyWidget)
    pointer._handle_custom_msg({"kind": kind, "at": at, "to": to}, [])


def stale(panel):
    """The tags of what is on screen and marked as out of date."""
    marked = [widget for widget in walk(panel) if "diffvar-stale" in widget._dom_classes]
    tags = {name.removeprefix("diffvar-") for widget in marked for name in widget._dom_classes}
    return {tag.removesuffix("-picture") for tag in tags} - {"stale", "picture"}


def options(panel, tag):
    return [label for label, _ in control(panel, tag, Dropdown).options]


def slide(panel, tag, value, *, which=0):
    find(panel, tag, IntSlider)[which].value = value


def open_tab(panel, title):
    (tabs,) = find(panel, "panel", Tab)
    tabs.selected_index = [tabs.get_title(i) for i in range(len(tabs.children))].index(title)


def words(panel, tag):
    """What the browser would show as text."""
    markup = " ".join(widget.value for widget in find(panel, tag, HTML))
    return html.unescape(re.sub("<[^>]*>", "", markup))


def picture(panel, tag):
    (image,) = find(panel, tag, Image)
    return bytes(image.value)


def assert_call_gives_result(panel, data, **names):
    assert panel.result is not None, words(panel, "messages")
    assert_identical(eval(words(panel, "call"), {"data": data, "pd": pd, **names}), panel.result)


def assert_identical(actual, expected):
    if isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(actual, expected, check_exact=True)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(actual, expected, check_exact=True)
    else:
        xr.testing.assert_identical(actual, expected)
