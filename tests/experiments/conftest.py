import sys

import pytest

from wsp_experiments.cli import main


@pytest.fixture
def wsp(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return what it printed for its exit status."""
    monkeypatch.chdir(tmp_path)

    def wsp(command, status=0):
        monkeypatch.setattr(sys, "argv", ["wsp", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else printed.out

    return wsp
