"""Run where only the required dependencies are installed: every method works, and the panels."""

import sys
import warnings
from importlib.util import find_spec

import varaccessor

assert varaccessor.__file__.startswith(sys.prefix), "this is not the installed copy"
assert not any(map(find_spec, ["dask", "cftime", "nc_time_axis"])), "an extra is installed"
warnings.simplefilter("ignore", varaccessor.DiffvarWarning)

flow, cube = varaccessor.datasets.nile(), varaccessor.datasets.synthetic_cube()
trials = varaccessor.datasets.synthetic_trials().set_index(["subject", "day"])["response"]
needed = {"rolling_variance": {"window": 9}}
needed |= {name: {"other": trials} for name in ("cov", "corr", "variance_ratio")}

for name in dir(trials.diffvar):
    if not name.startswith("_") and name != "plot":
        method = getattr(trials.diffvar, name)
        assert method("day", group="subject", **needed.get(name, {})) is not None, name
for name in ("band", "trend", "variogram", "compare"):
    assert getattr(flow.diffvar.plot, name)().has_data()
assert cube.diffvar.plot.map().has_data()
assert flow.diffvar.explore().result.equals(flow.diffvar.estimate())
assert cube.diffvar.explore().result.shape == cube.shape[1:]
print("Every method, plot and panel works.")
