"""Noise, SNR or slope over the dimensions that remain, as an image or a profile."""

from collections.abc import Hashable, Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from varaccessor._typing import Bools, Floats
from varaccessor.labels import values
from varaccessor.labels.clock import read_clock
from varaccessor.labels.request import Request
from varaccessor.labels.split import VARIABLE, isel_text
from varaccessor.labels.xarray.keys import dim_labels
from varaccessor.plotting import style
from varaccessor.plotting.panels import Keywords, check_panel_count
from varaccessor.plotting.readout import CellReadout, HoverPoints, Readout
from varaccessor.plotting.style import Quantity, calendar_order, place, show_label
from varaccessor.plotting.traces import MODEL, key_text

STATISTICS = {
    "sd": "noise standard deviation",
    "variance": "noise variance",
    "snr": "SNR",
    "slope": "slope",
}
_SIGNED = {"center", "norm", "levels", "vmin", "vmax"}
"""The keywords that say for themselves where 0 lies among the colours."""
_MOST_TICKS = 24
_MANY_CELLS = 200
"""From so many on, the colours span the 1st to the 99th percentile, and wild cells lie beyond."""
_SET_THE_RANGE = {"robust", "norm", "levels", "center"}
_STIPPLED = "diffvar-stippled"
"""The coordinate, if a grid has it, that is True at the cells to mark as significant."""


def draw_map(
    obj: Any,
    request: Request,
    ax: Any,
    statistic: str,
    method: str,
    fdr: float | None,
    options: dict[str, Any],
) -> Any:
    if not isinstance(statistic, str) or statistic not in STATISTICS:
        raise values.unknown("statistic", statistic, STATISTICS)
    keywords = Keywords(options)
    keywords.check_ax(ax)
    is_xarray = isinstance(obj, xr.DataArray | xr.Dataset)
    grids = []
    for result in _compute(obj, request, statistic, method, options):
        read = _from_xarray(obj, result, keywords) if is_xarray else _from_pandas(obj, result)
        grids.append(_check_shape(read[0], keywords, is_xarray))
    grid, subject = grids[0], read[1]
    if fdr is not None:
        both = xr.Dataset({"slope": grid, "pvalue": grids[1]}).compute()  # in one pass
        grid = stippled(both["slope"], both["pvalue"], fdr)
    grid = in_calendar_order(grid.compute())
    grid = grid.clip(min=0) ** 0.5 if statistic == "sd" else grid
    if statistic == "slope":
        quantity = Quantity("slope", grids[0].attrs.get("units", ""))
        if options.get("per") is not None:
            has_x = is_xarray and request.dim is not None
            along = Quantity.of_array(obj[request.dim]) if has_x else Quantity()
            quantity = subject.per(options["per"], along)
        is_image = grid.ndim - len(keywords.faceted) == 2 and "hue" not in keywords.marks
        if is_image and not keywords.marks.keys() & _SIGNED:
            keywords.marks["center"] = 0
    else:
        units = {"sd": subject.units, "variance": subject.variance.units, "snr": ""}[statistic]
        quantity = Quantity(STATISTICS[statistic], units)
    return _draw_cells(grid, quantity, subject.name, ax, keywords)


def stippled(grid: xr.DataArray, pvalues: xr.DataArray, fdr: float) -> xr.DataArray:
    """Mark the cells up to the largest p₍ᵢ₎ ≤ i·fdr/m: Benjamini and Hochberg's (1995) rule."""
    ordered = np.sort(pvalues.to_numpy()[np.isfinite(pvalues.to_numpy())])
    passing = ordered[ordered * ordered.size <= fdr * np.arange(1, ordered.size + 1)]
    return grid.assign_coords({_STIPPLED: (pvalues <= passing.max(initial=-1)).variable})


def in_calendar_order(grid: Any) -> Any:
    named = [dim for dim in grid.dims if grid[dim].dtype.kind in "OUT"]
    return grid.isel({dim: calendar_order(grid[dim].to_numpy().tolist()) for dim in named})


def _compute(
    obj: Any, request: Request, statistic: str, method: str, options: Mapping[str, Any]
) -> list[Any]:
    """One number for each series, shaped as ``gsj()`` shapes it. For a slope, its p-value too."""
    axes = {"group": request.group, "by": request.by, "value": request.value}
    if statistic == "slope":
        record = obj.diffvar.slope(request.dim, **axes, **options)
        return [_field(obj, request, record, name) for name in ("slope", "pvalue")]
    if statistic == "snr":
        return [obj.diffvar.snr(request.dim, method=method, **axes, **options)]
    if method != "auto" and not options.keys() & MODEL:
        return [getattr(obj.diffvar, method)(request.dim, **axes, **options)]
    record = obj.diffvar.estimate(request.dim, method=method, **axes, **options)
    return [_field(obj, request, record, "variance")]


def _field(obj: Any, request: Request, record: Any, field: str) -> Any:
    if isinstance(obj, xr.Dataset) and not request.one_value:
        names = [name for name in obj.data_vars if f"{name}_stderr" in record]
        return xr.Dataset({name: record[f"{name}_{field}"] for name in names})
    found: Any = record[field]
    if isinstance(found, float):
        return found
    if isinstance(obj, pd.Series | xr.DataArray) or request.one_value:
        return found.rename(request.value if request.one_value else obj.name)
    return found.rename(None) if request.by is None else found.unstack(sort=False)


def _from_xarray(obj: Any, result: Any, keywords: Keywords) -> tuple[xr.DataArray, Quantity]:
    if isinstance(result, xr.DataArray):
        source = obj if isinstance(obj, xr.DataArray) else obj.get(result.name)
        return result, Quantity.of_array(source)
    names = list(result.data_vars)
    subjects = [Quantity.of_array(obj[name]) for name in names]
    if len(names) == 1:
        return result[names[0]], subjects[0]
    fits = len(result.dims) <= 1 or VARIABLE in keywords.faceted
    if not fits or len({subject.units for subject in subjects}) > 1:
        raise ValueError(
            "A map shows one variable, or with col='variable' several of the same units. "
            f"Pick one with value=. {values.listing(names)}"
        )
    return result.to_dataarray(VARIABLE), Quantity("", subjects[0].units)


def _from_pandas(obj: Any, result: Any) -> tuple[xr.DataArray, Quantity]:
    """Each level of the result's labels becomes a dimension."""
    if not isinstance(result, pd.Series | pd.DataFrame):
        return xr.DataArray(result), Quantity()
    subject = Quantity()
    if isinstance(result, pd.DataFrame) and result.shape[1] == 1:
        result = result.iloc[:, 0]
    if isinstance(result, pd.Series):
        subject = Quantity.of(result.name, obj.attrs if isinstance(obj, pd.Series) else {})
    coords: dict[Any, Any] = {}
    places = []
    for axis, index in enumerate(result.axes):
        for level, name in enumerate(index.names):
            labels = index.get_level_values(level)
            # Sorted labels stay sorted, though the first of an outer level may lack some.
            codes, labels = labels.factorize(sort=index.nlevels > 1, use_na_sentinel=False)
            name = VARIABLE if name is None else name
            name = f"{name} {len(coords)}" if name in coords else name
            coords[name] = labels if isinstance(labels.dtype, np.dtype) else labels.astype(object)
            places.append(codes[:, None] if axis < result.ndim - 1 else codes)
    cells = np.full([len(labels) for labels in coords.values()], np.nan)
    cells[tuple(places)] = result.to_numpy(float)
    return xr.DataArray(cells, {n: ([n], c) for n, c in coords.items()}, list(coords)), subject


def _check_shape(grid: xr.DataArray, keywords: Keywords, is_xarray: bool) -> xr.DataArray:
    """The grid without its dimensions of length 1, if the rest can be drawn."""
    keywords.check_facets(grid.dims)
    check_panel_count(int(np.prod([grid.sizes[name] for name in keywords.faceted])))
    free = [dim for dim in grid.dims if dim not in keywords.faceted]
    idle = [dim for dim in free if grid.sizes[dim] == 1][: len(free) - 1]
    free = [dim for dim in free if dim not in idle]
    if len(free) > 2:
        extra = sorted(free, key=grid.sizes.__getitem__)[0]
        raise ValueError(
            f"A map has one or two dimensions, but {len(free)} remain: "
            f"{', '.join(map(repr, free))}. Pick a slice with {isel_text(free[2:])}, make panels "
            f"with col={extra!r}, pool one with group=, or page through them with explore()."
        )
    if not free or not grid.size:
        needs = "a dimension beside dim and group" if is_xarray else "several columns, or by="
        needs = "a dimension beside col and row" if keywords.faceted else needs
        raise ValueError(
            f"There is nothing to map: that needs {needs}. For one series, use plot.band()."
        )
    return grid.squeeze(idle)


def _draw_cells(
    grid: xr.DataArray, quantity: Quantity, title: str, ax: Any, keywords: Keywords
) -> Any:
    """The Axes, or with ``col`` or ``row`` the FacetGrid."""
    marks = keywords.marks
    free = [dim for dim in grid.dims if dim not in (*keywords.faceted, marks.get("hue"))]
    if "hue" in marks and len(free) != 1:
        raise ValueError(f"hue={marks['hue']!r} draws profiles, along exactly one other dimension.")
    # As in xarray, data with a transform go on a map of the same projection unless told otherwise.
    is_projected = len(free) == 2 and hasattr(marks.get("transform"), "_as_mpl_axes")
    subplot = {"projection": marks["transform"]} if is_projected else {}
    if not keywords.faceted:
        ax = keywords.new_axes((7.5, 4.2), **subplot) if ax is None else ax
        draw_panels({ax: grid}, quantity, keywords)
        if title and "title" not in keywords.axes and keywords.axes.get("add_labels", True):
            style.title(ax, fill(title, 60), "left")
        return ax
    settings: dict[str, Any] = {"aspect": 1.2, "subplot_kws": subplot}
    facets: Any = xr.plot.FacetGrid(grid, **settings | keywords.figure | keywords.facets)
    facets.fig.set_layout_engine("constrained")
    drawn = draw_side_by_side(facets.axs, grid, keywords.faceted, quantity, keywords)
    # What xarray's own plots leave on a grid, so that its methods work on this one.
    facets._mappables, facets._finalized = drawn, True
    facets.cbar = getattr(drawn[-1], "colorbar", None)
    if words := keywords.axes.get("title", title):
        facets.fig.suptitle(words, fontsize="medium", parse_math="title" in keywords.axes)
    return facets


def draw_side_by_side(
    axes: np.ndarray, grid: xr.DataArray, names: list, quantity: Quantity, keywords: Keywords
) -> list[Any]:
    """A panel for each combination of labels along ``names``, all on one scale."""
    places = np.ndindex(*(grid.sizes[name] for name in names))
    cells = [grid.isel(dict(zip(names, at, strict=True))) for at in places]
    panels = dict(zip(axes.flat, cells, strict=False))
    drawn = draw_panels(panels, quantity, keywords)
    for number, (ax, cell) in enumerate(panels.items()):
        key = {name: cell[name].to_numpy()[()] if name in cell.coords else number for name in names}
        if number and (own := ax.get_legend()):
            own.remove()
        style.title(ax, key_text(key, names))
    style.label_outer(axes, {number: [ax] for number, ax in enumerate(panels)})
    return drawn


def draw_panels(panels: dict[Axes, xr.DataArray], quantity: Quantity, keywords: Keywords) -> list:
    first, hue = next(iter(panels.values())), keywords.marks.get("hue")
    everything = np.concatenate([cells.to_numpy().ravel() for cells in panels.values()])
    if first.ndim == 1 or hue is not None:
        drawn = [_draw_profiles(ax, cells, quantity, keywords) for ax, cells in panels.items()]
        for ax in panels:
            style.scale_to(ax.yaxis, everything, ratio=100)
    else:
        drawn = _draw_images(panels, everything, quantity, keywords)
    for ax in panels:
        keywords.finish(ax)
    return drawn


def _draw_profiles(ax: Axes, grid: xr.DataArray, quantity: Quantity, keywords: Keywords) -> Any:
    hue = keywords.marks.get("hue")
    (dim,) = (dim for dim in grid.dims if dim != hue)
    x, along, continuous = _positions(ax.xaxis, grid[dim])
    rows = grid.transpose(..., dim).to_numpy().reshape(-1, x.size)
    names = [""] if hue is None else [key_text({hue: one}, [hue]) for one in dim_labels(grid, hue)]
    for name, y, color in zip(names, rows, keywords.colors(ax, len(rows)), strict=True):
        marker = "o" if x.size <= 100 or not continuous or np.isnan(y).any() else ""
        look = {"marker": marker, "ms": 5 if x.size <= 100 else 2, "ls": "-" if continuous else ""}
        (line,) = ax.plot(x, y, **keywords.line(color=color, **look))
        style.legend(ax, [(name, line)] if name else [])
        labels, numbers = {along.name: dim_labels(grid, dim)}, {quantity.name: y}
        HoverPoints(x, y, labels, numbers, name, [y], quantity.units).add_to(ax, zooms="x")
    if _STIPPLED in grid.coords:
        marked = grid[_STIPPLED].transpose(..., dim).to_numpy().reshape(rows.shape)
        ring: dict[str, Any] = {"c": style.ink(ax, 1), "ms": 9, "mfc": "none", "gid": "stipple"}
        (rings,) = ax.plot(np.broadcast_to(x, rows.shape)[marked], rows[marked], "o", **ring)
        style.legend(ax, [("significant", rings)])
    style.name_axes(ax, along, quantity)
    if not continuous:
        ax.set_xlim(-0.5, x.size - 0.5)
    return line


def _draw_images(
    panels: dict[Axes, xr.DataArray], everything: Floats, quantity: Quantity, keywords: Keywords
) -> list[Any]:
    marks, first = dict(keywords.marks), next(iter(panels))
    x, y = _sides(panels[first], marks.pop("x", None), marks.pop("y", None))
    wanted = marks.pop("add_colorbar", True)
    bar = dict(marks.pop("cbar_kwargs", {}))
    bar |= {"cax": marks.pop("cbar_ax")} if "cbar_ax" in marks else {}
    if "cax" not in bar:
        upright = bar.get("orientation") != "horizontal" and "location" not in bar
        spot = {"ax": list(panels) if len(panels) > 1 else first, "aspect": 25}
        bar = spot | ({"pad": 0.02} if upright else {}) | bar
    finite = everything[np.isfinite(everything)]
    colors, extend = _color_scale(finite, marks)
    if colors["cmap"].get_bad()[3] == 0 and "transform" not in marks:
        colors["cmap"] = colors["cmap"].with_extremes(bad=style.ink(first, 0.12))
    marks.pop("infer_intervals", None)  # each cell lies about its labels either way
    marks = {"rasterized": True, "shading": "nearest"} | marks
    meshes = [_draw_image(ax, grid, x, y, quantity, marks | colors) for ax, grid in panels.items()]
    if wanted:
        bar.setdefault("extend", extend)
        colorbar = first.figure.colorbar(meshes[-1], **bar)
        if "label" not in bar and keywords.axes.get("add_labels", True):
            colorbar.set_label(str(quantity), **style.LITERAL)
    return meshes


def _color_scale(finite: Floats, marks: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """``cmap`` and ``norm``, and the colour bar's ``extend``. Takes its keywords from ``marks``."""
    names = ("vmin", "vmax", "cmap", "colors", "extend", *_SET_THE_RANGE)
    given = {name: marks.pop(name) for name in names if name in marks}
    finite = finite if finite.size else np.array([0.0, 1.0])
    if _SET_THE_RANGE & given.keys() or "colors" in given:
        # These mean what they mean in xarray, whose only public way to a scale is to draw with it.
        probe = xr.DataArray(np.tile(finite, (2, 2 if finite.size == 1 else 1)))
        mesh = probe.plot.pcolormesh(ax=Figure().add_subplot(), add_colorbar=False, **given)
        cmap, norm = mesh.cmap, mesh.norm
    else:
        tail = 0.01 if finite.size >= _MANY_CELLS else 0
        low, high = np.quantile(finite, [tail, 1 - tail])
        low, high = (finite.min(), finite.max()) if low == high else (low, high)
        low = low if low <= given.get("vmax", np.inf) else min(finite.min(), 0)
        high = high if high >= given.get("vmin", -np.inf) else max(finite.max(), given["vmin"])
        cmap = colormaps.get_cmap(given.get("cmap", xr.get_options()["cmap_sequential"]))
        norm = Normalize(given.get("vmin", low), given.get("vmax", high))
    beyond = bool((finite < norm.vmin).any()) + 2 * bool((finite > norm.vmax).any())
    extend = given.get("extend", ("neither", "min", "max", "both")[beyond])
    return {"cmap": cmap, "norm": norm}, extend


def _sides(grid: xr.DataArray, x: Hashable, y: Hashable) -> tuple[Hashable, Hashable]:
    """The coordinates that go across and up. By default the last dimension goes across."""
    choices = [*grid.dims, *(name for name, coord in grid.coords.items() if coord.ndim)]
    for argument, name in (("x", x), ("y", y)):
        if name is not None and name not in choices:
            raise values.unknown(argument, name, choices)
    if x is None:
        x = grid.dims[0] if y is not None and grid[y].dims == grid.dims[1:] else grid.dims[1]
    if y is None:
        y = grid.dims[1] if grid[x].dims == grid.dims[:1] else grid.dims[0]
    if {*grid[x].dims, *grid[y].dims} != set(grid.dims):
        raise ValueError(f"x={x!r} and y={y!r} run along one dimension. A map needs both.")
    return x, y


def _draw_image(
    ax: Axes, grid: xr.DataArray, x: Hashable, y: Hashable, quantity: Quantity, look: dict[str, Any]
) -> Any:
    is_regular = grid[x].ndim == grid[y].ndim == 1
    if is_regular:
        grid = grid.transpose(*grid[y].dims, *grid[x].dims)
        (xs, across, _), (ys, up, _) = _positions(ax.xaxis, grid[x]), _positions(ax.yaxis, grid[y])
        labels = [grid[x].to_index().to_numpy()[None], grid[y].to_index().to_numpy()[:, None]]
        centres = np.broadcast_arrays(xs[None], ys[:, None])
    else:
        across, up = (Quantity.of(name, grid[name].attrs) for name in (x, y))
        labels = [grid[name].variable.set_dims(grid.sizes).to_numpy() for name in (x, y)]
        xs, ys = centres = labels[0], labels[1]
    mesh = ax.pcolormesh(xs, ys, grid.to_numpy(), **look)
    style.name_axes(ax, across, up)
    if _STIPPLED in grid.coords:
        _stipple(ax, centres, grid[_STIPPLED].transpose(*grid.dims).to_numpy(), mesh, look)
    if "transform" not in look:
        named = dict(zip((across.name, up.name), np.broadcast_arrays(*labels), strict=True))
        ax.format_coord = (CellReadout if is_regular else Readout)(ax)  # type: ignore[method-assign]
        numbers = {quantity.name: grid.to_numpy()}
        HoverPoints(centres[0], centres[1], named, numbers, units=quantity.units).add_to(ax, "xy")
    return mesh


def _stipple(ax: Axes, centres: Any, marked: Bools, mesh: Any, look: dict[str, Any]) -> None:
    """A dot in each marked cell, black or white to stand out from its colour."""
    is_dark = mesh.to_rgba(mesh.get_array()[marked])[:, :3] @ [0.3, 0.6, 0.1] < 0.4  # by luma
    size = np.clip(0.2 * 72 * ax.bbox.width / ax.figure.dpi / marked.shape[1], 0.7, 3)
    dots: dict[str, Any] = {"ms": size, "mew": 0, "gid": "stipple"}
    dots |= {"transform": look["transform"]} if "transform" in look else {}
    for color, which in (("black", ~is_dark), ("white", is_dark)):
        x, y = (one[marked][which] for one in centres)
        ax.plot(x, y, "o", color=color, scalex=False, scaley=False, **dots)


def _positions(axis: Axis, coordinate: xr.DataArray) -> tuple[Floats, Quantity, bool]:
    """Where each label lies, the axis' name, and whether the labels are on a scale."""
    index, name = coordinate.to_index(), Quantity.of_array(coordinate)
    ordered = index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)
    if ordered and not isinstance(index, pd.MultiIndex | pd.CategoricalIndex):
        is_number = values.has_number_dtype(index.dtype)
        if is_number or (clock := read_clock(index)):
            return *place(axis, index.to_numpy() if is_number else clock.times, name), True  # type: ignore[union-attr]
    ticks = np.arange(0, len(index), -(-len(index) // _MOST_TICKS))
    labels = [show_label(label) for label in index[ticks]]
    crowded = axis is axis.axes.xaxis and len(labels) * (max(map(len, labels)) + 1) > 45
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(ticks, labels, **style.LITERAL, **(slant if crowded else {}))
    return np.arange(len(index), dtype=float), name, False
