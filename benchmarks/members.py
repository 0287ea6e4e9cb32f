"""The warning that members differ, and the interval of members that have something in common.

``python -m benchmarks.members``; name ``differ`` or ``coverage`` to run only that table.
"""

import re
import sys
import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from benchmarks.markdown import header, row
from varaccessor import DiffvarWarning

RUNS = 500
# Members, points, and whether each member has its own x.
LAYOUTS = ((2, 150, False), (4, 40, False), (10, 100, False), (20, 12, False), (6, 60, True))
Draw = Callable[[np.random.Generator, np.ndarray], np.ndarray]
"""Values for x from 0 to 1, which has a row for each member."""


def filtered(numerator: list[float], denominator: list[float], tails: float = 1e9) -> Draw:
    gain = np.linalg.norm(lfilter(numerator, denominator, np.eye(1, 500)[0]))

    def draw(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
        shocks = rng.standard_t(tails, (len(x), x.shape[1] + 100))
        return lfilter(numerator, denominator, shocks)[:, 100:] / gain

    return draw


white, ar = filtered([1], [1]), filtered([1], [1, -0.5])


def each(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """One number for each member, with a spread of exactly 1."""
    numbers = rng.standard_normal((len(x), 1))
    return (numbers - numbers.mean()) / numbers.std(ddof=1)


ONE_TREND: dict[str, Draw] = {
    "white": white,
    "AR(1), 0.5": ar,
    "AR(1), 0.7": filtered([1], [1, -0.7]),
    "AR(1), 0.9": filtered([1], [1, -0.9]),
    "AR(1), 0.7, plus as much white": lambda r, x: filtered([1], [1, -0.7])(r, x) + white(r, x),
    "AR(2), 1.0 and −0.5": filtered([1], [1, -1.0, 0.5]),
    "mean of three": filtered([1, 1, 1], [1]),
    "AR(1), 0.5, t(4) shocks": filtered([1], [1, -0.5], 4),
    "AR(1), 0.5, unequal members": lambda r, x: ar(r, x) * np.exp(0.4 * each(r, x)),
    "AR(1), 0.5, growing fourfold": lambda r, x: ar(r, x) * (1 + 3 * x),
}
OWN_TRENDS: dict[str, Draw] = {
    "offsets of σ": lambda r, x: white(r, x) + each(r, x),
    "offsets of 2σ": lambda r, x: white(r, x) + 2 * each(r, x),
    "offsets of 2σ, AR(1) 0.5": lambda r, x: ar(r, x) + 2 * each(r, x),
    "slopes of 4σ about the middle": lambda r, x: white(r, x) + 4 * each(r, x) * (x - 0.5),
    "growth by 4σ, AR(1) 0.5": lambda r, x: ar(r, x) + 4 * each(r, x) * x,
    "sines of amplitude 2σ": lambda r, x: white(r, x) + 2 * each(r, x) * np.sin(2 * np.pi * x),
}


def said_to_differ(draw: Draw, layout: tuple[int, int, bool], runs: int = RUNS) -> float:
    """The runs are cells of one cube. A few more, far apart, make the warning give its count."""
    (members, n, is_apart), rng, planted = layout, np.random.default_rng(0), 5 + runs // 20
    x = (np.arange(n) + is_apart * rng.uniform(0, 1, (members, n))) / n
    apart = [white(rng, x) + 1000 * each(rng, x) for _ in range(planted)]
    y = 3 * np.sin(4 * x) + np.array([*apart, *(draw(rng, x) for _ in range(runs))])
    labels = {"x": ("row", x.ravel()), "member": ("row", np.repeat(range(members), n))}
    cube = xr.DataArray(y.reshape(len(y), -1), labels, ("run", "row"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cube.diffvar.sequencing("x", group="member")
    (count,) = re.findall(r"do not share one trend.* shows in (\d+) of", str(caught[0].message))
    assert int(count) >= planted
    return (int(count) - planted) / runs


def differ() -> None:
    names = [f"{m} × {n}{', own x' * is_apart}" for m, n, is_apart in LAYOUTS]
    for title, draws in (("One trend", ONE_TREND), ("Own trends", OWN_TRENDS)):
        header(f"The share of {RUNS} runs said to differ", title, *names)
        for name, draw in draws.items():
            row(name, *(f"{said_to_differ(draw, layout):.2f}" for layout in LAYOUTS))


def covered(
    members: int, n: int, shared: float, bend: float, runs: int = 2000
) -> tuple[float, float]:
    """How often the interval holds what gsj estimates, and the median ratio of its limits."""
    rng, curve = np.random.default_rng(n), bend * np.arange(n) ** 2.0
    noise = rng.standard_normal((members + 1, n, runs))
    y = curve[:, None] + shared**0.5 * noise[0] + (1 - shared) ** 0.5 * noise[1:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiffvarWarning)
        runs_of = xr.DataArray(y, dims=("member", "x", "run")).diffvar
        found = runs_of.estimate("x", group="member", method="gsj")
    truth = 1 + (2 * bend) ** 2 / 6
    inside = (found["lower"] <= truth) & (truth <= found["upper"])
    return float(inside.mean()), float((found["upper"] / found["lower"]).median())


def coverage() -> None:
    sizes = (5, 12, 20, 30, 100)
    header("Coverage (upper over lower) for 20 members", "In common", *(f"n = {n}" for n in sizes))
    for name, shared, bend in (
        ("nothing", 0, 0),
        ("a curvature", 0, 1),
        ("half the noise", 0.5, 0),
    ):
        row(name, *("{:.2f} ({:.1f})".format(*covered(20, n, shared, bend)) for n in sizes))


if __name__ == "__main__":
    for table in sys.argv[1:] or ("differ", "coverage"):
        {"differ": differ, "coverage": coverage}[table]()
