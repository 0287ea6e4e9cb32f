"""The notebooks run, and their conclusions hold.

``python -m tests.test_tutorials`` runs them too, and saves their new outputs.
"""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.marks import in_a_clone

pytestmark = in_a_clone

FOLDER = Path(__file__).parents[1] / "tutorials"
NAMES = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
WIDGET = "application/vnd.jupyter.widget-view+json"

# What each notebook's prose claims, in terms of its own variables.
CLAIMS = {
    "1-first-steps": [
        "whole['variance'] > independent['variance'] and whole['effective_nobs'] < 60",
        "steps['location'].tolist() == free['location'].tolist() == [1899]",
        "steps['probability'].min() > max(0.95, free['probability'].max())",
        "all(fit.estimate()[field] < whole[field] for field in ('variance', 'autocorrelation'))",
        "abs(fit.coefficients()['estimate'].item() + 250) < 10",
        "abs(fit.estimate()['sd'] - 130) < 5",
        "slopes['without the step']['upper'] < 0 and slopes['with the step']['pvalue'] > 0.2",
    ],
    "2-repeated-measures": [
        "round(stages['sd'].iloc[0]) == 6 and stages['sd'].iloc[1:].max() < 3",
        "by_level['variance'].is_monotonic_increasing and len(unusual) > 1",
        "round(parts.loc['within', 'variance'] ** 0.5) == 26",
        "abs(parts.loc['between', 'share'] - 0.7) < 0.05",
        "cost[['lower', 'slope', 'upper']].round().tolist() == [7, 10, 14]",
        "abs(shared / parts['variance'].sum() - 1) < 0.1 and own < parts.loc['within', 'variance']",
        "0.45 < each.nlargest(2).sum() / each.sum() < 0.55",
    ],
    "3-changing-noise": [
        "accel.diffvar.variance_band().pipe(lambda b: b['lower'].max() > b['upper'].min())",
        "tests.loc['pvalue'].max() < 0.01",
        "sd.loc[:10, 'sd'].max() < 2.5 and sd.loc[35, 'sd'] > 30",
        "abs(weighted.min() + 120) < 5 and abs(weighted.idxmin() - 21) < 1",
        "summary.iloc[0, 1] > 10 * summary.iloc[0, 3] and summary.iloc[2, 1] < summary.iloc[2, 3]",
    ],
    "4-climate-cubes": [
        "abs(peru.estimate()['sd'] - 1.1) < 0.08",
        "(sd['variance'].idxmin(), sd['variance'].idxmax()) == (2, 5)",
        "abs(smoothed / sd['variance'] - 1).max() < 0.2",
        "0.4 < with_soi.estimate()['variance'] / yearly.diffvar.fit().estimate()['variance'] < 0.6",
        "alone['slope'] > 0.1 and abs(beside_soi['slope']) < 0.05",
        "abs(warming['slope'].median() - 1 / 3) < 0.03",
        "0.01 < emergence['year'].isnull().mean() < 0.06 and emergence['year'].max() < 2100",
        "summary['in_2099'].iloc[0] > summary['in_2099'].iloc[1]",
        "summary['sd'].iloc[0] > 3 * summary['sd'].iloc[1]",
        "summary['year'].iloc[0] > summary['year'].iloc[1] + 20",
        "np.isnan(summary['latest'].iloc[0])",
        "abs(agreement.median() - 1) < 0.1",
        "np.allclose(lazy, warming['slope'][:4])",
    ],
    "5-fmri": [
        "wild[0] > 160 and wild[1:].sum() <= 2",
        "round(float(drift_free.median())) == 34",
        "1 < compared['ratio'].median() < 1.15 and differs.mean() < 0.05",
        "brain.coefficients()['pvalue'].max() < 0.001",
        "(fit.coefficients()['pvalue'] < 0.05).mean() < 0.06",
        "abs(noise['autocorrelation'].median() - 0.7) < 0.05",
        "noise['effective_nobs'].median() < len(regions) / 3",
        "seen['default'].median() < 0.05 and abs(seen['correlated'].median() - 1) < 0.05",
        "abs(twins - 0.5) < 0.07 and abs(others) < 0.05",
    ],
    "6-sensors": [
        "first_look['variance'].max() > 20 * first_look['variance'].median()",
        "dropped.query('wind > 50')['wind'].round().tolist() == [1048]",
        "noise['sd'].between(5, 6).all()",
        "noise.loc['JFK', 'lower'] < noise.loc['LGA', 'upper'] and ratio['lower'] > 1",
        "abs(ratio['ratio'] - 7 / 6) < 0.05",
        "changes['location'].dt.quarter.isin([2, 3]).tolist() == [True, False]",
        "changes['size'].iloc[0] < 1 < changes['size'].iloc[1]",
        "temperature.loc[scores.index[scores.abs() > 4], 'JFK'].round().tolist() == [13]",
        "(event['kept out'] < -2).sum() > 5 * (event['left in'] < -2).sum()",
        "kept_out.estimate()['sd'] < left_in.estimate()['sd']",
    ],
}


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def execute(notebook):
    tidy = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
    client = NotebookClient(notebook, timeout=600, **tidy)
    # Without a cell name, a warning begins with the path of a temporary file.
    client.execute(cwd=FOLDER, env=os.environ | {"IPYKERNEL_CELL_NAME": "<cell>"})


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def warnings_in(notebook):
    printed = "".join(output.text for output in outputs(notebook) if output.get("name") == "stderr")
    return re.findall(r"DiffvarWarning: (\w+ \w+)", printed)


@pytest.mark.tutorials
@pytest.mark.parametrize("name", NAMES)
def test_it_runs_and_its_conclusions_hold(name):
    notebook = read(name)
    notebook.cells += [nbformat.v4.new_code_cell(f"assert {claim}") for claim in CLAIMS[name]]
    execute(notebook)
    assert warnings_in(notebook) == warnings_in(read(name))


@pytest.mark.parametrize("name", CLAIMS)
def test_it_is_saved_with_its_pictures_and_nothing_of_the_machine(name):
    notebook, text = read(name), (FOLDER / f"{name}.ipynb").read_text(encoding="utf-8")
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    assert not re.search(r"site-packages|ipykernel_\d|\w\.py:\d|jupyter\.widget|compiling", text)
    assert len(text) < 500_000


def refresh(name):
    notebook = read(name)
    execute(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            for out in cell.outputs:
                if "text" in out:
                    out.text = re.sub(r"diffvar: compiling .*\n", "", out.text)
            # Panels and progress bars need a kernel, and show an error without one.
            cell.outputs = [
                out
                for out in cell.outputs
                if WIDGET not in out.get("data", {}) and out.get("text") != ""
            ]
    nbformat.write(notebook, FOLDER / f"{name}.ipynb")


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        refresh(name)
