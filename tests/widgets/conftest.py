import pytest
from matplotlib.figure import Figure


@pytest.fixture
def no_pixels(monkeypatch):
    """Build the figures but skip saving them, which takes most of a redraw."""
    monkeypatch.setattr(Figure, "savefig", lambda *args, **kwargs: None)


@pytest.fixture
def figures(monkeypatch):
    """The same, with a list of the figures that would have been saved."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *args, **kwargs: saved.append(figure))
    return saved
