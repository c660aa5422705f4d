"""Reading a sweep file, what a cell's key covers, and the tables. No cell is run here."""

import codecs
import importlib.util
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from wsp_env import InputError
from wsp_experiments.output.csv_files import write_csv
from wsp_experiments.sweeps import report, software, tables
from wsp_experiments.sweeps.api import run_sweep
from wsp_experiments.sweeps.grid import Grid, GridPoint, read_grid
from wsp_experiments.sweeps.plan import make_plan

REFERENCE = 'agents = ["reference"]\n'


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "sweep.toml").write_text(text)
        return tmp_path / "sweep.toml"

    return file


def keys(path):
    return [cell.key for _, cell in make_plan(path).cells]


def test_the_grid_is_every_combination_but_the_excluded(file):
    text = """
        tasks = ["allocation", "weights"]
        agents = ["reference", "ppo"]
        algorithms = "ppo"
        seeds = [4, 5]
        exclude = [{task = "weights", agent = "ppo"}, {fading.correlation = 0.5, seed = 5}]
        [overrides]
        fading.correlation = [0.5, 0.9]
        weights = [[1, 2, 1]]
        subframes = 7
    """
    points = list(read_grid(file(text)).points())
    assert len(points) == (3 + 2) * 3
    overrides = {"fading.correlation": 0.9, "weights": [1, 2, 1], "subframes": 7}
    assert points[0][:2] == ("allocation", "pair")
    assert points[-1] == GridPoint("weights", "lifetime", overrides, "ppo", True, 5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_grid(file, encoding):
    text = "# Größe\n" + REFERENCE + "seeds = [1, 2]\n"
    expected = read_grid(path := file(text))
    path.write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    assert read_grid(path) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("agents = [", "not valid TOML"),
        ("seeds = 1", "Name agents or algorithms"),
        ('agent = ["reference"]', "Did you mean 'agents'"),
        ('agents = ["referense"]', "Did you mean 'reference'"),
        ('agents = ["nowhere:make"]', "Cannot import 'nowhere:make'"),
        ('agents = ["json:make"]', "no function or class 'make'"),
        ('agents = ["runs/none"]', "run.json"),
        ('agents = ["greedy"]\ntasks = ["weights"]', "greedy in weights on lifetime.*exclude"),
        ('algorithms = ["trpo"]', "Unknown algorithm 'trpo'"),
        ('algorithms = ["ppo"]\nsteps = 5', r"Put steps under \[training\]"),
        ('algorithms = ["ppo"]\ntraining.hyperparameters.widht = 5', "Did you mean 'width'"),
        ('algorithms = ["ppo"]\ntraining.reward = "gradd"', "Did you mean 'graded'"),
        (REFERENCE + "version = 2", "Upgrade"),
        (REFERENCE + 'tasks = ["join"]', "Did you mean 'joint'"),
        (REFERENCE + 'scenarios = ["gone.toml"]', "no scenario file"),
        (REFERENCE + "seeds = [1, 1]", "seeds lists 1 twice"),
        (REFERENCE + "seeds = []", "seeds: .*at least 1"),
        (REFERENCE + "seeds = [-1]", "seeds: should be greater"),
        (REFERENCE + "episodes = true", "episodes: should be a valid integer"),
        (REFERENCE + "[training]\nseeds = [1]", "Put seeds above the first"),
        (REFERENCE + "overrides.primarys = [1]", "Did you mean 'primaries'"),
        (REFERENCE + "overrides.primaries = [1, 0]", "primaries = 0"),
        (REFERENCE + "overrides.primaries = []", "empty list"),
        (REFERENCE + "overrides.qos_primary = [1, 1.0]", "twice"),
        (REFERENCE + "overrides.weights = [1, 2, 1]", "double brackets"),
        (REFERENCE + 'exclude = [{agent = "referense"}]', "Unknown agent in exclude"),
        (REFERENCE + 'exclude = [{agent = "reference"}]', "leaves no cell"),
        (REFERENCE + 'include = ["../secret"]', "inside the sweep file's folder"),
        (REFERENCE + 'include = ["gone.npy"]', "there is no"),
        (
            REFERENCE + f"seeds = {list(range(400))}\noverrides.subframes = {list(range(400))}",
            "160,000 cells",
        ),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_input_names_the_file_and_the_cure_before_anything_is_written(file, text, message):
    path = file(text)
    with pytest.raises(InputError, match=f"sweep.toml.*{message}"):
        run_sweep(path, path.parent / "out")
    assert not (path.parent / "out").exists()


def test_a_table_that_is_not_a_sweeps_is_kept(file, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not from a sweep"):
        run_sweep(file(REFERENCE), tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_every_setting_that_changes_a_result_changes_the_key(file):
    changes = ["", "seeds = 1", "episodes = 9", "bound = true", 'tasks = "joint"']
    changes += ['scenarios = "stale"', "overrides.qos_primary = 2", 'weight_policy = "equal"']
    texts = [REFERENCE + change for change in changes] + ['agents = "exact"', 'algorithms = "a2c"']
    training = ["steps = 9", "imitate = 9", 'reward = "cost"', "hyperparameters.width = 9"]
    texts += ['algorithms = "ppo"'] + [f'algorithms = "ppo"\ntraining.{key}' for key in training]
    assert len({keys(file(text))[0] for text in texts}) == len(texts)


@pytest.mark.filterwarnings("ignore:.training. has no effect")
def test_a_grid_that_grows_or_moves_keeps_its_keys(file, tmp_path):
    (before,) = keys(file(REFERENCE + "seeds = 1"))
    (tmp_path / "same.toml").write_text('base = "pair"')
    grown = 'agents = ["exact", "reference"]\nseeds = [0, 1]\nscenarios = "same.toml"'
    assert keys(file(grown + "\ntraining.steps = 5"))[-1] == before


def test_the_key_covers_the_contents_of_every_file(file, tmp_path):
    (tmp_path / "kit").mkdir()
    texts = {
        "site.toml": 'trace.file = "gains.npy"\nqos_primary = 1',
        "mine.py": "import helper, scipy\ndef make(env):\n    from kit import deep\n#",
        "helper.py": "#",
        "kit/deep.py": "#",
        "table.txt": "",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    np.save(tmp_path / "gains.npy", np.ones((200, 1, 1, 4)))
    path = file('agents = "mine:make"\nscenarios = "site.toml"\ninclude = "table.txt"')
    seen = keys(path)
    for name, text in texts.items():
        (tmp_path / name).write_text(text + "0")
        seen += keys(path)
    np.save(tmp_path / "gains.npy", np.full((200, 1, 1, 4), 2.0))
    seen += keys(path)
    assert len(set(seen)) == len(texts) + 2
    (tmp_path / "unrelated.py").touch()
    assert keys(path) == seen[-1:]


def test_the_key_covers_the_packages_code_and_the_libraries(file, tmp_path, monkeypatch):
    path, source = file(REFERENCE), tmp_path / "package" / "__init__.py"
    source.parent.mkdir()
    find_spec, fake = importlib.util.find_spec, SimpleNamespace(origin=str(source))
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *p: fake if n == "wsp_agents" else find_spec(n, *p)
    )
    seen = []
    for edited in (source, source.with_name("weights.npz")):
        for text in ("1", "2"):
            edited.write_text(text)
            seen += keys(path)
    monkeypatch.setattr(software, "_version", lambda name: "0.1")
    assert len({*seen, *keys(path)}) == 5


def entries(agent, means):
    return [
        tables.CellResult(
            GridPoint("joint", "network", {}, agent, True, seed),
            f"key{seed}",
            {} if mean is None else {"gap_db": {"mean": mean, "low": 0, "high": 9}},
            [],
            f"{agent} broke" if mean is None else None,
        )
        for seed, mean in enumerate(means)
    ]


def test_intervals_across_seeds_are_students_and_leave_failures_out():
    done = entries("a", [1.0, None, 2.0, 3.0]) + entries("b", [5.0])
    three, one = tables.summary_table(Grid(), done).to_dict("records")
    half = 4.302653 / 3**0.5  # t at 97.5% with 2 degrees of freedom; the deviation is 1
    assert [three["low"], three["mean"], three["high"]] == pytest.approx([2 - half, 2, 2 + half])
    assert (three["seeds"], three["failed"]) == (3, 1)
    assert np.isnan([one["low"], one["high"]]).all()
    page = report.write_report(Grid(), done)
    assert "| a (trained) | 2.00 [-0.48, 4.48] (3 of 4 seeds) |" in page
    assert "| b (trained) | 5.00 |" in page


def test_a_users_text_stays_text(tmp_path):
    done = entries("=<b>|[x](y)\n# _z_", [1.0, None])
    page = report.write_report(Grid(), done)
    assert page.count(r"=&lt;b&gt;\|\[x\](y) \# \_z\_") == 3
    assert "<" not in page
    write_csv(tables.tidy_table(Grid(), done), tmp_path / "table.csv")
    assert "\"'=<b>" in (tmp_path / "table.csv").read_text()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "foo://127.0.0.1:1"])
def test_a_malformed_address_is_refused(file, tmp_path, address):
    with pytest.raises(InputError, match="not an address like"):
        run_sweep(file(REFERENCE), tmp_path / "out", scheduler=address)


LOSER, WINNER = [4.53, 4.40, 4.73, 4.47, 4.30], [4.41, 4.31, 4.58, 4.37, 4.22]


def test_the_chance_skew_of_a_few_seeds_does_not_widen_their_interval():
    (row,) = tables.summary_table(Grid(), entries("ppo", LOSER)).to_dict("records")
    expected = stats.ttest_1samp(LOSER, 0).confidence_interval()
    assert (row["low"], row["high"]) == pytest.approx(expected)


def test_differences_are_paired_by_seed_and_leave_out_a_seed_that_either_agent_lacks():
    baselines = entries("reference", [0.0] * 6) + entries("bayes", [*WINNER, None])
    done = [e._replace(point=e.point._replace(trained=False)) for e in baselines]
    done += entries("ppo", [*LOSER, 9.0])[::-1]
    assert "| ppo (trained) − bayes | gap (dB) | 0.11 [0.07, 0.14] | 5 of 5 seeds |" in (
        report.write_report(Grid(), done)
    )
    table = tables.difference_table(Grid(), done).set_index(["agent", "minus"])
    assert list(table.index) == [("bayes", "reference"), ("ppo", "reference"), ("ppo", "bayes")]
    expected = stats.ttest_rel(LOSER, WINNER).confidence_interval()
    assert table.loc[("ppo", "bayes"), ["low", "high"]].tolist() == pytest.approx(expected)
    assert table["seeds"].tolist() == [5, 6, 5]


def test_a_note_whose_figures_differ_between_seeds_is_given_once():
    done = [e._replace(notes=[f"It is {e.point.seed}.25%."]) for e in entries("a", [1.0, 2.0])]
    page = report.write_report(Grid(), done)
    assert "in 2 of 2 seeds, with the figures of the first: It is 0.25%." in page


def test_a_swept_speed_that_sets_no_doppler_is_warned_of_before_any_cell_runs(file):
    with pytest.warns(UserWarning, match="For Doppler"):
        make_plan(file(REFERENCE + "overrides.geometry.speed_m_s = [0, 40]"))
