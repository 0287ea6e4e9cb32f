"""``python -m varaccessor``: the noise of two real series, a fit of each, and a picture."""

import argparse
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from varaccessor import datasets
from varaccessor.engine.collecting import collecting

_DESCRIPTION = "Print the noise of the bundled real series, fit them, and draw a variance band."
_OUTPUT = "where to save the picture (default: %(default)s)"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m varaccessor", description=_DESCRIPTION)
    parser.add_argument("--output", type=Path, default=Path("variance_band.png"), help=_OUTPUT)
    output = parser.parse_args().output
    _describe(datasets.nile(), {})
    _find_the_step(datasets.nile())
    _describe(datasets.mauna_loa(), {"period": "1Y"})
    _score_the_last_year(datasets.mauna_loa())
    try:
        _draw_band(datasets.nile(), output)
    except (OSError, ValueError) as error:
        parser.exit(1, f"The picture could not be saved: {error}\nName another with --output.\n")
    print(f"Saved the Nile's variance band to {output}")


def _describe(series: pd.Series, cycle: dict[str, str]) -> None:
    about = series.attrs
    print(f"{about['long_name']} in {about['units']}, {series.count()} values, {about['source']}")
    print(f"  {'.var(), trend and all':<34}{series.var():>10.5g}")
    for method in ("rice", "gsj", "robust"):
        print(f"  {f'.diffvar.{method}()':<34}{getattr(series.diffvar, method)():>10.5g}")
    # The plain call warns, and shows the second one.
    for model in ({}, {"noise": "correlated", **cycle}):
        with _showing(f".diffvar.estimate({', '.join(f'{k}={v!r}' for k, v in model.items())})"):
            best = series.diffvar.estimate(**model)
            limits = f"95% interval {best['lower']:.5g} to {best['upper']:.5g}, by {best['method']}"
            print(f"{best['variance']:>46.5g}   {limits}")


def _find_the_step(flow: pd.Series) -> None:
    with _showing(".diffvar.change_points()"):
        steps = flow.diffvar.change_points()
        _print(steps.round(2))
    breaks = steps["location"].tolist()
    with _showing(f".diffvar.fit(breaks={breaks})"):
        _print(flow.diffvar.fit(breaks=breaks))
    print()


def _score_the_last_year(co2: pd.Series) -> None:
    year = co2.index[-1].year
    past, new = co2[co2.index.year < year], co2[co2.index.year == year]
    with _showing(f"fit = co2[:'{year - 1}'].diffvar.fit(period='1Y', variance_period='1Y')"):
        fit = past.diffvar.fit(period="1Y", variance_period="1Y")
        _print(fit)
    with _showing(f"fit.score(co2['{year}':]), the year that was held back"):
        scores, predicted = fit.score(new), fit.predict(new.index)
        inside = new.between(predicted["lower"], predicted["upper"]).sum()
        _print(f"{inside} of {new.count()} readings lie within their 95% prediction intervals.")
        _print(f"Their scores run from {scores.min():.2f} to {scores.max():.2f}.")
    with _showing("The same with the first reading 3 ppm too high"):
        _print(f"Its score is {fit.score(new.iloc[:1] + 3).iloc[0]:.2f}.")
    print()


@contextmanager
def _showing(call: str) -> Iterator[None]:
    """Print a call before what it gives, and its warnings after that."""
    print(f"  {call}")
    with collecting() as caught:
        yield
    for warning in caught:
        _print(textwrap.fill(f"Warning: {warning}", 90))


def _print(result: object) -> None:
    print(textwrap.indent(str(result), "    "))


def _draw_band(series: pd.Series, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    series.diffvar.plot.band(noise="correlated", ax=figure.subplots())
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main()
