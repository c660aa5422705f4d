"""The product works when it is installed outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from wsp_env.compilation.cache import writable_cache_folder

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
RL_EXTRA = ("torch", "stable_baselines3", "tensorboard")
# The learning curve's rule would take minutes on the usual number of tuning episodes.
WSP_WITH_A_SHORT_CURVE = """
from wsp_agents.training import learning_curve
from wsp_experiments.cli import main
learning_curve._EPISODES = 2
main()
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a new repository."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("wsp_env", "agents", "experiments"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        subprocess.run([*git, *arguments], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, repository], check=True)
    return next(folder.glob("*.whl"))


def install(source, folder):
    subprocess.run([*PIP, "install", *OFFLINE, "--target", folder, source], check=True)
    return folder


@pytest.fixture(scope="module")
def site(wheel, tmp_path_factory):
    return install(wheel, tmp_path_factory.mktemp("installed") / "site")


def test_the_wheel_holds_three_packages_and_small_plain_agents(wheel):
    files = zipfile.ZipFile(wheel).infolist()
    tops = {file.filename.split("/")[0] for file in files if ".dist-info" not in file.filename}
    assert tops == {"wsp_env", "wsp_agents", "wsp_experiments"}
    shipped = [file for file in files if file.filename.startswith("wsp_agents/shipped/")]
    assert sum(file.file_size for file in shipped) < 5e6
    assert {Path(file.filename).suffix for file in shipped} == {".py", ".json", ".npz"}


def test_an_install_from_git_has_the_same_files_as_one_from_the_wheel(repository, site, tmp_path):
    def files(folder):
        ignored = {"__pycache__", "RECORD", "direct_url.json"}  # the last two name the origin
        paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
        return {path: (folder / path).read_bytes() for path in paths if not ignored & {*path.parts}}

    found = files(install(f"git+{repository.as_uri()}", tmp_path / "site"))
    assert Path("wsp_env/scenarios/pair.toml") in found
    assert found == files(site)


def test_an_installed_copy_runs_the_demo_and_the_shipped_agents(site, tmp_path):
    base = tmp_path / "base"  # the installed libraries, less the rl extra
    base.mkdir()
    for library in Path(sysconfig.get_path("purelib")).iterdir():
        if not library.name.startswith((*RL_EXTRA, "wsp_env")):
            (base / library.name).symlink_to(library)

    (tmp_path / "warm").mkdir()
    (tmp_path / "warm/wsp-env").symlink_to(writable_cache_folder())

    def run(*arguments, status=0, cache="warm"):
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, [site, base])),
            "NUMBA_CACHE_DIR": str(tmp_path / cache),
        }
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        return done

    where = "import wsp_env, wsp_agents; print(wsp_env.__file__, wsp_agents.__file__)"
    assert run("-c", where).stdout.count(str(site)) == 2
    wsp = site / "bin/wsp"
    printed = run("-c", WSP_WITH_A_SHORT_CURVE, "demo", "--steps", "16", "--episodes", "2").stdout
    assert "predictive" in printed
    assert "Not every agent reaches 1% outage" in printed
    for task in ("allocation", "matching", "joint", "weights"):
        arguments = ["evaluate", "--task", task, "--episodes", "3", "--json", "--agent", "ppo"]
        assert json.loads(run(wsp, *arguments).stdout)["agents"]["ppo"]["gap_db"]["mean"] < 5

    bare = ["-S", wsp, "evaluate", "--episodes", "2", "--json", "--agent"]
    first_run = run(*bare, "exact", cache="empty")
    assert "compiling kernels" in first_run.stderr
    assert json.loads(first_run.stdout)["agents"]["exact"]["regret_db"]["mean"] == 0
    assert 'pip install ".[rl]"' in run(*bare, "ppo", status=2).stderr
