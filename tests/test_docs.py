"""Every code block of the manual runs. A page's blocks share one folder and one process."""

import importlib
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from wsp_experiments.garbage_collection import collect_garbage_less_often

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted({*DOCS.rglob("*.md")} - {*DOCS.glob("from_repository/*")})]
BLOCK = re.compile(r'^```([\w{}-]*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# Printed output, equations and instructions to Sphinx. Any other block is run or saved as a file.
NOT_CODE = ("text", "math", "{toctree}", "{eval-rst}")
# Blocks that set up and run this very suite are compared with the Makefile instead.
SETTING_UP = ("make ", "python3 -m venv ")


def name_of(page):
    return page.relative_to(DOCS if DOCS in page.parents else ROOT).as_posix()


def blocks_of(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def has_code(page):
    return any(language in ("python", "sh") for language, *_ in blocks_of(page))


def run_page(page):
    names = {}
    for language, title, code in blocks_of(page):
        if title:
            Path(title).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "python":
            exec(code, names)
        elif language == "sh" and not code.startswith(SETTING_UP):
            subprocess.run(["sh", "-ec", code], check=True)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_code_block_escapes_being_run(page):
    blocks = blocks_of(page)
    assert 2 * len(blocks) == page.read_text(encoding="utf-8").count("```")
    for language, title, code in blocks:
        assert title or language in ("python", "sh", *NOT_CODE), f"{language} needs a title."
        if language == "{eval-rst}":
            assert not re.search(r"\.\. (code|code-block|sourcecode)::|>>>", code)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if has_code(page)], ids=name_of)
def test_code_blocks_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    command = [sys.executable, __file__, page]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_commands_that_set_up_and_test_are_the_makefiles():
    def recipe(*targets):
        command = ["make", "--dry-run", "--always-make", "PYTHON=python3", *targets]
        printed = subprocess.check_output(command, cwd=ROOT, text=True).replace("\\\n", "")
        return [set(shlex.split(line)) for line in printed.splitlines()]

    blocks = [code for page in PAGES for *_, code in blocks_of(page)]
    lines = [line for code in blocks if code.startswith(SETTING_UP) for line in code.splitlines()]
    known = recipe("demo", "test", "test-slow", "lint", "docs")
    assert lines
    for words in (shlex.split(line, comments=True) for line in lines):
        if words[0] == "make":
            assert recipe(*words[1:])
        else:
            assert any(set(words) <= command for command in known), words


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_interface_page_lists_every_public_name_and_no_other():
    listed, where = {}, None
    for first, names in re.findall(
        r"^\| ?(.*?) ?\| (`.*?`) \|", (ROOT / "docs/interface.md").read_text("utf-8"), re.M
    ):
        where = first.strip("`") or where
        listed.setdefault(where, set()).update(re.findall("`(.*?)`", names))
    for name in (name for name in listed if name.startswith("wsp_")):
        assert all(hasattr(importlib.import_module(name), public) for public in listed[name])
    for name in (
        "wsp_env",
        "wsp_agents",
        "wsp_agents.sb3",
        "wsp_agents.training",
        "wsp_experiments",
    ):
        assert listed[name] == set(importlib.import_module(name).__all__)


@pytest.fixture(scope="module")
def space_tables():
    return runpy.run_path(str(DOCS / "tools/space_tables.py"))


@pytest.mark.parametrize(
    "name", ["environments", "allocation", "matching", "joint", "weights", "rates", "margins"]
)
def test_the_tables_of_observations_and_actions_are_current(name, space_tables):
    text = (DOCS / f"{name}.md").read_text(encoding="utf-8")
    asked = [found[2] for found in space_tables["GENERATED"].finditer(text)]
    assert asked == (["shared entries"] if name == "environments" else ["observation", "action"])
    assert text == space_tables["with_current_tables"](text), "Run docs/tools/space_tables.py."


def test_a_table_is_refused_if_the_environment_scales_an_entry_differently(space_tables):
    entry = space_tables["Entry"](0, "fading_pp", None, "the gain, in dB / 12", -5, 5)
    assert space_tables["wording"]("joint", entry)[0] == "dB / 12"
    with pytest.raises(ValueError, match="fading_pp"):
        space_tables["wording"]("joint", entry._replace(description="the gain, in dB / 10"))


if __name__ == "__main__":
    collect_garbage_less_often()
    sys.path.insert(0, os.getcwd())
    run_page(Path(sys.argv[1]))
