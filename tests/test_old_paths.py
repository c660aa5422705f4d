"""The finder of old paths, tried on a package of its own, and the tables that it serves."""

import importlib
import pickle
import runpy
import sys

import pytest

from wsp_env import old_paths


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "wsp_toy").mkdir()
    (tmp_path / "wsp_toy/__init__.py").touch()
    (tmp_path / "wsp_toy/kept.py").write_text("stayed = 1")
    (tmp_path / "wsp_toy/new.py").write_text("class Same: ...\nclass Clear: ...\nprint(__name__)")
    monkeypatch.syspath_prepend(tmp_path)
    modules = {"wsp_toy.gone": None, "wsp_toy.gone.old": "wsp_toy.new"}
    names = dict.fromkeys(["wsp_toy.gone.old:Odd", "wsp_toy.kept:Left"], "wsp_toy.new:Clear")
    monkeypatch.setattr(old_paths, "MOVED_MODULES", modules)
    monkeypatch.setattr(old_paths, "MOVED_NAMES", names)
    yield
    for name in modules:
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("import wsp_toy.gone.old; found = wsp_toy.gone.old.Same", "Same"),
        ("import wsp_toy; found = wsp_toy.gone.old.Same", "Same"),
        ("from wsp_toy.gone import old; found = old.Odd", "Clear"),
        ("from wsp_toy.gone.old import Odd as found", "Clear"),
        ("from wsp_toy.gone.old import *; found = Same and Odd", "Clear"),
        ("from wsp_toy.kept import stayed, Left as found", "Clear"),
        ("found = pickle.loads(b'cwsp_toy.gone.old\\nOdd\\n.')", "Clear"),
    ],
)
def test_each_way_of_naming_an_old_path_finds_todays_object(package, code, name):
    exec(code, scope := {"pickle": pickle})
    assert scope["found"] is getattr(sys.modules["wsp_toy.new"], name)


@pytest.mark.parametrize("module", ["wsp_toy.gone", "wsp_toy.gone.old", "wsp_toy.kept"])
def test_a_name_that_never_existed_is_an_import_error(package, module):
    with pytest.raises(ImportError, match="never"):
        exec(f"from {module} import never")


def test_an_old_path_runs_as_a_program(package, capsys):
    runpy.run_module("wsp_toy.gone.old", run_name="__main__")
    assert capsys.readouterr().out == "__main__\n"


def test_every_row_leads_somewhere():
    for old, new in old_paths.MOVED_MODULES.items():
        importlib.import_module(old)
        assert new not in old_paths.MOVED_MODULES
    for old in old_paths.MOVED_NAMES:
        module, _, name = old.partition(":")
        assert hasattr(importlib.import_module(module), name), old
