"""A model fitted once to every series, which then predicts and scores new readings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from varaccessor._lazy import importing
from varaccessor.accessor import questions
from varaccessor.accessor.base import documented
from varaccessor.accessor.questions import Question
from varaccessor.accessor.readers import Readers, Record, Rows, Table
from varaccessor.accessor.summary import Summary
from varaccessor.engine.report import Report
from varaccessor.labels.matching import seen
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source, check_kind, reporting
from varaccessor.labels.xarray.tree import about_node, assemble, nodes, without_data
from varaccessor.stats.call import Call

Part = tuple[Call, Source]
"""The fits of one object, or of one node of a tree."""


class Fit(Readers[Record, Rows, Table]):
    """One fit of every series, made by ``.diffvar.fit()``.

    Its methods read that fit and never search again. Later changes to the data do not reach it.
    Of dask input it is lazy, and so are its results. It pickles, but only for the same version of
    varaccessor.
    """

    __module__ = "varaccessor"

    def __init__(self, parts: Mapping[str, Part], tree: xr.DataTree | None = None) -> None:
        self._parts, self._tree = dict(parts), tree

    @classmethod
    def _of_tree(cls, tree: xr.DataTree, fits: Mapping[str, Fit]) -> Fit:
        return cls({path: fit._parts["."] for path, fit in fits.items()}, without_data(tree))

    def __repr__(self) -> str:
        return Summary.of(list(self._parts.values())).text()

    def _repr_html_(self) -> str:
        return Summary.of(list(self._parts.values())).html()

    def _each(self, paths: Iterable[str], result: Callable[[str, Report], Any]) -> Any:
        results = {}
        with reporting() as report:
            for path in paths:
                with nullcontext() if self._tree is None else about_node(path):
                    results[path] = result(path, report)
        return results["."] if self._tree is None else assemble(self._tree, results)

    def _read(self, question: Question, covariates: Any = None, **where: Any) -> Any:
        def answer(path: str, report: Report) -> Any:
            call, source = self._parts[path]
            task, request = question(call, replace(source.request, **where))
            return source.answer(task, request, report, covariates)

        return self._each(self._parts, answer)

    @documented
    def predict(self, at: Any, covariates: Any = None, *, confidence_level: float = 0.95) -> Table:
        """Where a new reading should fall, within the data or beyond it.

        With ``group`` each member has its own table.

        Parameters
        ----------
        at : array-like or "rows"
            Labels of x. Monthly data go on in calendar months. ``"rows"`` stands for the fitted
            data's own rows, those without a value included.
        covariates : Series, DataFrame, DataArray, Dataset, mapping or array, optional
            The fit's covariates at those labels, by name or in order. In a mapping, one number
            serves every label.
        {level}

        Returns
        -------
        DataFrame or Dataset
            ``mean``, ``sd``, ``lower`` and ``upper`` along x.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> fit = datasets.mauna_loa().diffvar.fit(period="1Y", variance_period="1Y")
        >>> round(float(fit.predict("2002-05-15")["mean"].iloc[0]) / 5) * 5
        375
        """
        if at is None:
            raise ValueError("predict() needs at=: labels of x, or 'rows' for the data's own.")
        return self._read(questions.with_interval("predict", confidence_level), covariates, at=at)

    def score(self, new: Any, covariates: Any = None) -> Rows:
        """Each new reading's distance from its prediction, in that prediction's ``sd``.

        Values beyond about ±4 do not belong with the fitted data. Each reading is judged alone,
        and none of them changes the fit.

        Parameters
        ----------
        new : Series, DataFrame, DataArray, Dataset or DataTree
            Labelled as the fitted data were. It may have only some of their series.
        covariates : Series, DataFrame, DataArray, Dataset, mapping or array, optional
            The fit's covariates at the new rows. Those that ``new`` holds need not be given.

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree
            On the labels of ``new``.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> co2 = datasets.mauna_loa()
        >>> fit = co2[:"2000"].diffvar.fit(period="1Y", variance_period="1Y")
        >>> bool(fit.score(co2["2001":]).abs().max() < 4)
        True
        """
        objects = {".": new}
        if self._tree is not None:
            check_kind(new, (xr.DataTree,))
            objects = self._nodes_of(new)

        def scores(path: str, report: Report) -> Any:
            call, source = self._parts[path]
            task = questions.task_of("predict", call, 0.95)
            return source.score(task, source.request, report, objects[path], covariates)

        return self._each(objects, scores)

    def _nodes_of(self, new: xr.DataTree) -> dict[str, xr.Dataset]:
        requests = [source.request for _, source in self._parts.values()]
        values = [name for one in requests for name in one.value_names]
        held = {name for node in new.subtree for name in node.data_vars}
        asked = Request(requests[0].dim, value=[name for name in values if name in held] or None)
        found = {path: dataset for path, dataset, _ in nodes(new, asked)}
        seen("the node", pd.Index(list(found), object), pd.Index(list(self._parts), object))
        return found

    def plot(self, *, figsize: tuple[float, float] = (10.0, 5.6)) -> Any:
        """One figure that shows whether the model suits one series.

        On the left are the data with their mean, and the noise level. On the right are the
        autocorrelation and the quantiles of ``whiten``. If the model suits, the former stays near
        the grey range and the latter follow the dashed line.

        Parameters
        ----------
        figsize : pair of float, default (10, 5.6)
            In inches.

        Returns
        -------
        matplotlib.figure.Figure
            With four Axes, row by row.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> figure = datasets.nile().diffvar.fit(breaks=[1899]).plot()
        >>> figure.axes[2].get_xlabel()
        'year'
        """
        with importing:
            from varaccessor.plotting.fit import draw_fit

        if (count := sum(source.extent.series for _, source in self._parts.values())) != 1:
            raise ValueError(
                f"plot() shows one series, and this fit holds {count:,}. Fit a single column, "
                "label or cell, or draw several with .diffvar.plot.band()."
            )
        ((call, source),) = self._parts.values()
        return draw_fit(Fit({".": (call, source)}).compute(), source, figsize)

    def persist(self, **options: Any) -> Fit[Record, Rows, Table]:
        """Fit dask input now, and keep the fits with the scheduler. The results stay lazy.

        Parameters
        ----------
        **options
            For ``dask.persist``.

        Returns
        -------
        Fit
            One whose results no longer fit the data again.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> cube = datasets.synthetic_cube()[:, :2, :2].chunk(lat=1)
        >>> fit = cube.diffvar.fit(period="1Y").persist()
        >>> fit.estimate()["sd"].chunks
        ((1, 1), (2,))
        """
        return self._loaded(persist=True, **options)

    def compute(self, **options: Any) -> Fit[Record, Rows, Table]:
        """Fit dask input now, and bring the fits into memory.

        Parameters
        ----------
        **options
            For ``dask.compute``.

        Returns
        -------
        Fit
            One whose results are in memory.

        Examples
        --------
        >>> from varaccessor import datasets
        >>> cube = datasets.synthetic_cube()[:, :2, :2].chunk(lat=1)
        >>> cube.diffvar.fit(period="1Y").compute().estimate()["sd"].chunks is None
        True
        """
        return self._loaded(persist=False, **options)

    def _loaded(self, **options: Any) -> Fit[Record, Rows, Table]:
        parts = {path: (call, one.loaded(**options)) for path, (call, one) in self._parts.items()}
        return Fit(parts, self._tree)
