"""A damaged, stale or unwritable kernel cache only ever costs time."""

import os
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CALLEE = """
from wsp_env.compilation.kernels import inline
from mine.constants import GAIN

@inline
def scale(x):
    '''Scale it.'''
    return GAIN * x + 0
"""
# Each kernel reaches `scale` through another form of import.
FORMS = {
    "absolute": ("from mine.callee import scale", "scale"),
    "relative": ("from .callee import scale as other", "other"),
    "dotted": ("import mine.callee", "mine.callee.scale"),
    "module": ("from . import callee", "callee.scale"),
    "star": ("from mine.callee import *", "scale"),
    "dynamic": ("import importlib\nfound = importlib.import_module('mine.callee')", "found.scale"),
}
KERNEL = (
    "from wsp_env.compilation.kernels import kernel\n{}\n@kernel\ndef run(x):\n    return {}(x)\n"
)
ONE = "from mine.absolute import run; print(run(1))"


class Project:
    """A package of kernels with a cache of its own, which counts as the project's by default."""

    def __init__(self, folder):
        self.folder, self.cache = folder / "checkout", folder / "cache"
        (self.folder / "mine").mkdir(parents=True)
        self.write(__init__="", constants="GAIN = 2", callee=CALLEE)
        self.write(**{name: KERNEL.format(*form) for name, form in FORMS.items()})

    def write(self, **modules):
        for name, text in modules.items():
            (self.folder / "mine" / f"{name}.py").write_text(text)

    def run(self, code, is_users=False, **variables):
        """What the code prints, and whether Numba's compiler ran for it."""
        watch = (
            "import atexit, numba.core.event as event\n"
            "passes = event.RecordingListener(); event.register('numba:run_pass', passes)\n"
            "atexit.register(lambda: print(bool(passes.buffer)))\n"
        )
        if not is_users:
            watch += "from wsp_env.compilation import cache_key as k; k._OWN_PACKAGES.add('mine')\n"
        variables |= {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONSAFEPATH": ""}
        command, environment = [sys.executable, "-Bc", watch + code], os.environ | variables
        done = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        *printed, compiled = done.stdout.split()
        self.stderr = done.stderr
        return " ".join(printed), compiled == "True"

    def files(self):
        return sorted(path for path in self.cache.rglob("*") if path.is_file())


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_changed_callee_or_constant_is_seen_through_every_form_of_import(project):
    code = "".join(f"from mine.{name} import run; print(run(1))\n" for name in FORMS)
    assert project.run(code) == ("2 2 2 2 2 2", True)
    assert project.run(code) == ("2 2 2 2 2 2", False)
    project.write(constants="GAIN = 3")
    assert project.run(code) == ("3 3 3 3 3 3", True)
    project.write(callee=CALLEE.replace("+ 0", "+ 1"))
    assert project.run(code) == ("4 4 4 4 4 4", True)


def test_a_constant_that_no_source_shows_is_part_of_the_key(project):
    project.write(constants="import os; GAIN = int(os.environ['GAIN'])")
    assert [project.run(ONE, GAIN=gain)[0] for gain in "56"] == ["5", "6"]


def test_a_constant_that_changes_in_a_running_program_does_not_spoil_the_cache(project):
    later = "from mine.relative import run; print(run(1))"
    project.run(f"import mine.callee as c; c.GAIN = 7; {ONE}; c.GAIN = 2; {later}")
    assert project.run(later)[0] == "2"


def test_another_path_and_other_comments_reuse_the_cache(project, tmp_path):
    project.run(ONE)
    project.folder = shutil.copytree(project.folder, tmp_path / "elsewhere")
    project.write(callee="'''New.'''\n# new\n\n" + CALLEE.replace("Scale it", "Multiply"))
    assert project.run(ONE) == ("2", False)


def test_a_users_kernel_is_not_cached_and_so_follows_its_overloads(project):
    piece = """
from typing import NamedTuple
from numba.extending import overload
from mine.step import advance

class Piece(NamedTuple):
    level: int

@overload(advance)
def _(piece):
    from mine.constants import GAIN
    return lambda piece: GAIN * piece.level
"""
    step = "def advance(piece): ...\n" + KERNEL.format("", "advance").replace("e(x)", "e(x[1][0])")
    project.write(piece=piece, step=step)
    load = "from mine.piece import Piece; from mine.step import run; import mine.constants\n"
    call = "print(run((0.5, (Piece(1),))))"
    assert project.run(load + call, is_users=True) == ("2", True)
    project.write(constants="GAIN = 3")
    assert project.run(load + call, is_users=True) == ("3", True)
    assert not project.files()


def test_a_kernel_that_is_given_a_users_class_is_not_cached(project):
    project.write(first=KERNEL.format("", "len"))
    code = "from typing import NamedTuple; from mine.first import run\n"
    assert project.run(code + "print(run(NamedTuple('Users', [('a', int)])(1)))") == ("1", True)
    assert not project.files()
    assert project.run(code + "print(run((1,)))") == ("1", True)
    assert project.files()


def test_closures_that_separate_processes_cached_stay_apart(project):
    factory = """
from math import cos
from wsp_env.compilation.kernels import kernel, subroutine

def make(gain):
    long = subroutine(lambda x: gain * x + int(TERMS))  # too long for LLVM to inline
    return kernel(lambda x: long(x))
"""
    project.write(factory=factory.replace("TERMS", " * ".join(f"cos(x + {n})" for n in range(60))))
    code = "from mine.factory import make; print(*[make(gain)(1) for gain in {}])"
    assert [project.run(code.format([gain]))[0] for gain in (2, 3)] == ["2", "3"]
    assert project.run(code.format([2, 3])) == ("2 3", False)


@pytest.mark.parametrize("damage", ["emptied", "altered", "exchanged"])
def test_damaged_files_are_replaced(project, damage):
    code = "from mine.absolute import run; print(run(1), run(0.25))"
    project.run(code)
    files = sorted(project.files(), key=lambda path: path.stat().st_size)
    contents = [path.read_bytes() for path in files]
    damaged = {
        "emptied": [b""] * len(files),
        "altered": [content.replace(b"\x7fELF", b"\x7fFLE") + b"." for content in contents],
        "exchanged": [*contents[:-2], contents[-1], contents[-2]],
    }
    for path, content in zip(files, damaged[damage], strict=True):
        path.write_bytes(content)
    assert [project.run(code) for _ in range(2)] == [("2 0.5", True), ("2 0.5", False)]


def test_a_full_disk_costs_only_time(project):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
    assert project.run(limit + ONE) == ("2", True)
    assert "cannot keep kernels" in project.stderr
    assert not [path for path in project.files() if path.suffix == ".draft"]
    assert project.run(ONE) == ("2", True)


def test_other_versions_processors_and_settings_have_their_own_files(project):
    project.run(ONE)
    for library in ("numba", "llvmlite", "numpy"):
        change = f"import numba, {library}; {library}.__version__ += '.1'\n"
        assert project.run(change + ONE) == ("2", True)
    assert project.run("import sys; sys.version += ' '\n" + ONE) == ("2", True)
    assert project.run(ONE, NUMBA_CPU_NAME="generic") == ("2", True)
    assert project.run(ONE, NUMBA_BOUNDSCHECK="1") == ("2", True)
    assert project.run(ONE, NUMBA_NUM_THREADS="1") == ("2", False)
