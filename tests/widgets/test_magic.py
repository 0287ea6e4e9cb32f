import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from tests.widgets.driver import assert_identical, choose, options, words
from varaccessor import datasets

pytestmark = pytest.mark.usefixtures("no_pixels")


@pytest.fixture
def shell(tmp_path, monkeypatch):
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell(config=config, ipython_dir=str(tmp_path))
    monkeypatch.setattr("IPython.get_ipython", lambda: shell)
    shell.run_line_magic("load_ext", "varaccessor")
    trials = datasets.synthetic_trials().rename(columns={"response": "heart rate"})
    shell.push({"flow": datasets.nile(), "trials": trials, "_private": trials, "count": 3})
    yield shell
    shell.cleanup()


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("flow", 'flow.diffvar.estimate("year")'),
        ("flow / 10 dim=year", '(flow / 10).diffvar.estimate("year")'),
        ("flow period=10  # a note, by=me", 'flow.diffvar.estimate("year", period=10)'),
        ("flow period = 10", 'flow.diffvar.estimate("year", period=10)'),
        ("flow period=5, 12", 'flow.diffvar.estimate("year", period=[5, 12])'),
        ("flow[flow != 456]", 'flow[flow != 456].diffvar.estimate("year")'),
        ("flow.rename('#1')", "flow.rename('#1').diffvar.estimate(\"year\")"),
        (
            "trials, dim=day, group=subject",
            'trials.diffvar.estimate("day", group="subject", value="heart rate")',
        ),
        ("flow.head(n=50)", 'flow.head(n=50).diffvar.estimate("year")'),
        (
            'trials dim=day group=subject value="heart rate"',
            'trials.diffvar.estimate("day", group="subject", value="heart rate")',
        ),
        (
            "trials by=arm,subject",
            'trials.groupby(["arm", "subject"]).get_group(("control", "s01"))'
            '.diffvar.estimate("day", value="heart rate")',
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
def test_the_magic_opens_a_panel_whose_call_runs_in_the_notebook(shell, line, call):
    panel = shell.run_line_magic("diffvar", line)
    assert words(panel, "call") == call
    assert_identical(shell.ev(call), panel.result)


def test_explore_finds_the_name_of_its_object(shell):
    assert words(shell.ev("flow.diffvar.explore()"), "call").startswith("flow.diffvar.")


def test_alone_it_offers_the_variables(shell):
    chooser = shell.run_line_magic("diffvar", "")
    assert options(chooser, "variable")[1:] == ["flow: Series, 100", "trials: DataFrame, 480 × 4"]
    assert chooser.result is None
    choose(chooser, variable="flow: Series, 100")
    assert chooser.result["nobs"] == 100
    shell.run_cell("del trials")
    choose(chooser, variable="trials: DataFrame, 480 × 4")
    assert "trials is no longer" in words(chooser, "note")
    assert chooser.result is None


def test_loading_again_is_harmless(shell, recwarn):
    shell.run_line_magic("load_ext", "varaccessor")
    shell.run_line_magic("reload_ext", "varaccessor")
    assert not [w for w in recwarn if "accessor" in str(w.message)]
    assert shell.run_line_magic("diffvar", "flow").result["nobs"] == 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing", "Cannot read 'missing'"),
        ("count", "of type int"),
        ("dim=day", "Name the object first"),
        ("trials dim=", "Give dim= one value"),
        ("trials by=missing()", "Cannot read 'missing"),
        ("trials axis=day", "Unknown argument axis="),
        ("trials dim=week", "Unknown dim='week'.*'day'"),
    ],
)
def test_a_wrong_line_gets_a_message_and_no_traceback(shell, line, message):
    with pytest.raises(UsageError, match=message):
        shell.run_line_magic("diffvar", line)
