"""A full disk, a killed command and a terminal without Unicode lose nothing."""

import io
import os
import platform
import subprocess
import sys

import pytest

from wsp_env.files import replacing

pytest.importorskip("resource")

TRAIN = "train --out out --set subframes=2 --hyper copies=4 --hyper rollout=4 --hyper batch_size=16"
RECORD = "record --out out --set subframes=5 --episodes 9"
SCORE = "evaluate --episodes 2 --set subframes=2 --out out"
WRITER = """
import pathlib, sys
from wsp_env.files import replacing
with replacing(pathlib.Path(sys.argv[1])) as (draft,):
    draft.write_text("whole")
    print(flush=True)
    sys.stdin.read()
"""


def on_a_full_disk(command, room, stdout=subprocess.PIPE):
    """Run a command that can write no file of over `room` bytes, and expect a plain error."""
    code = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
    code += "from wsp_experiments.cli import main; main()"
    words = [sys.executable, "-Bc", code, *command.split()]
    done = subprocess.run(words, stdout=stdout, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    assert "File too large" in done.stderr.splitlines()[-1]
    return done


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("earlier", "later", "room"),
    [
        (f"{RECORD} ours/first-v0", f"{RECORD} theirs/second-v0", 30_000),
        (f"{TRAIN} --steps 16", "train --out out --resume --steps 32", 4000),
        ("paper --out out --drops 3", "paper --out out --drops 4", 4000),
    ],
    ids=["record", "resume", "paper"],
)
def test_a_full_disk_leaves_what_was_stored(wsp, tmp_path, earlier, later, room):
    wsp(earlier)
    before = contents(tmp_path / "out")
    assert "Cannot write to" in on_a_full_disk(later, room).stderr
    assert contents(tmp_path / "out") == before


@pytest.mark.slow
def test_a_full_disk_leaves_the_tables_of_a_sweep(wsp, tmp_path):
    grid = 'tasks = ["allocation"]\nagents = ["random"]\nepisodes = 2\nseeds = [0]'
    (tmp_path / "grid.toml").write_text(grid)
    wsp("sweep grid.toml --out out --workers 1")
    before = contents(tmp_path / "out")
    on_a_full_disk("sweep grid.toml --out out --workers 1", 10)
    assert contents(tmp_path / "out") == before


@pytest.mark.slow
def test_scores_that_cannot_be_saved_are_printed(wsp):
    assert wsp(SCORE).split()[:5] == on_a_full_disk(SCORE, 100).stdout.split()[:5]


def test_redirected_results_that_do_not_fit_are_an_error(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with (tmp_path / "scenario.toml").open("w") as file:
        on_a_full_disk("scenarios pair", 10, stdout=file)


class AsciiTerminal(io.TextIOWrapper):
    def isatty(self):
        return True


def test_a_terminal_without_unicode_shows_lookalikes(wsp, monkeypatch):
    terminal = AsciiTerminal(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    wsp(SCORE)
    assert b"1x1" in terminal.buffer.getvalue()


def test_scores_are_saved_before_they_are_printed(wsp, tmp_path, monkeypatch):
    def hung_up(result):
        raise OSError("The terminal is gone.")

    monkeypatch.setattr("wsp_experiments.scoring.printing.print_scores", hung_up)
    wsp(SCORE, status=2)
    assert (tmp_path / "out" / "results.json").is_file()


def start_writing(target):
    pipe = subprocess.PIPE
    writer = subprocess.Popen([sys.executable, "-c", WRITER, target], stdin=pipe, stdout=pipe)
    writer.stdout.readline()
    return writer


def write(target):
    with replacing(target) as (draft,):
        draft.write_text("whole")


def test_drafts_of_a_killed_command_are_removed_and_those_of_a_live_one_are_not(tmp_path):
    (tmp_path / ".wsp-mine").mkdir()
    with start_writing(tmp_path / "live"), start_writing(tmp_path / "killed") as killed:
        killed.kill()
        killed.wait()
        write(tmp_path / "later")
        assert [path.name for path in tmp_path.glob(".wsp-*/*")] == ["live"]
    assert sorted(os.listdir(tmp_path)) == [".wsp-mine", "later", "live"]


def test_drafts_of_another_host_are_removed_only_when_they_are_old(tmp_path, monkeypatch):
    with start_writing(tmp_path / "killed") as killed:
        killed.kill()
    monkeypatch.setattr(platform, "node", lambda: "another host")
    for modified, left in [(2**32, ["killed"]), (0, [])]:
        for path in tmp_path.rglob("*"):
            os.utime(path, (modified, modified))
        write(tmp_path / "later")
        assert [path.name for path in tmp_path.glob(".wsp-*/*")] == left
