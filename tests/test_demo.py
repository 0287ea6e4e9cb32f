"""The example data, and ``python -m varaccessor``."""

import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from varaccessor import datasets


def demo(folder, *arguments):
    command = [sys.executable, "-X", "utf8", "-m", "varaccessor", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


@pytest.mark.slow
def test_the_demo_prints_estimates_beside_the_naive_variance_and_draws_a_band(tmp_path):
    done = demo(tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert {"28638", "13999", "13206", "289.13", "0.074657"} <= set(done.stdout.split())
    assert "step at 1899" in done.stdout
    inside = re.search(r"(\d+) of 52 readings lie within", done.stdout)
    assert int(inside[1]) >= 45
    assert float(re.search(r"Its score is (\S+)\.\n", done.stdout)[1]) > 4
    assert imread(tmp_path / "variance_band.png").std() > 0.05


@pytest.mark.slow
def test_the_demo_explains_a_picture_that_cannot_be_saved(tmp_path):
    done = demo(tmp_path, "--output", "absent/band.png")
    assert done.returncode == 1
    assert "Name another with --output" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_real_series_are_whole_and_credited():
    nile, co2 = datasets.nile(), datasets.mauna_loa()
    assert (nile.size, nile.loc[1871], nile.loc[1970], nile.sum()) == (100, 1120, 740, 91935)
    assert (co2.size, co2.isna().sum(), co2.loc["1958-03-29"]) == (2284, 59, 316.1)
    assert "Cobb" in nile.attrs["source"]
    assert "Keeling" in co2.attrs["source"]


@pytest.mark.parametrize("make", [datasets.synthetic_trials, datasets.synthetic_cube])
def test_synthetic_data_is_seeded_and_says_what_it_is(make):
    assert make().equals(make())
    assert not make().equals(make(rng=1))
    assert make().attrs["source"] == "synthetic"


def test_the_synthetic_cube_has_the_noise_that_it_claims():
    cube = datasets.synthetic_cube()
    ratio = cube.diffvar.gsj("time", group="time.month") / cube["true_variance"]
    assert np.nanmean(ratio) == pytest.approx(1, abs=0.03)
