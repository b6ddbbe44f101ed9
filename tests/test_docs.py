"""Runs the `sh` and `python` blocks of each page, in order, beside the bundled problems."""

import re
import shlex
import shutil

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.progress import SILENT
from drstl_cli.search.budget import Budget
from drstl_cli.search.hosts import OnThread
from drstl_cli.search.scheduler import Scheduler
from tests.support import PROBLEMS, ROOT, line

pytestmark = pytest.mark.slow

# Pages in one group share a folder, as a later one uses what an earlier one wrote.
GROUPS = [
    ["README.md"],
    ["docs/assess.md"],
    ["docs/commands.md"],
    ["docs/problem-file.md"],
    ["docs/modelling.md"],
    ["docs/tutorial.md", "docs/controller.md"],
    ["docs/figures.md", "docs/result-file.md"],
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(sh|python|yaml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


@pytest.mark.thorough
@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group[0])
def test_the_examples_run(group, tmp_path, monkeypatch, capsys, both_engines):
    monkeypatch.chdir(tmp_path)
    if group not in (["README.md"], ["docs/assess.md"]):  # whose readers start with nothing
        shutil.copytree(PROBLEMS, tmp_path, dirs_exist_ok=True)
    for language, text in (block for page in group for block in blocks(ROOT / page)):
        if language == "yaml":
            (tmp_path / (re.match(r"name: (\w+)", text)[1] + ".yaml")).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            for each in text.splitlines():
                command, _, target = each.partition(" > ")
                program, *arguments = shlex.split(command, comments=True)
                capsys.readouterr()
                assert program == "drstl" and run(arguments) == 0, each
                if target:
                    (tmp_path / target).write_text(capsys.readouterr().out)
    if group == ["README.md"]:
        auv, boat = map(drstl_cli.load_result, ["result.h5", "boat.h5"])
        readme = (ROOT / group[0]).read_text()
        assert f"a {auv.assurance} bound of {auv.bound:g}" in readme
        assert f"boat: bound {boat.bound:g}, {boat.assurance}" in readme


def test_every_page_with_examples_is_run():
    assert {page for page in PAGES if blocks(page)} == {ROOT / p for g in GROUPS for p in g}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_gallery_shows_every_bundled_problem():
    gallery = (ROOT / "docs" / "gallery.md").read_text()
    assert [p.stem for p in PROBLEMS.glob("*.yaml") if f"## {p.stem}\n" not in gallery] == []


def test_the_example_of_an_engine_gets_its_proof():
    page, scope = (ROOT / "docs" / "architecture.md").read_text(), {}
    exec(re.search(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1], scope)
    host = OnThread(scope["IdleEngine"](line("formula=G[0,1] abs(x) <= 1")), takes_turns=True)
    best = Scheduler({"idle": host}, Budget(1.0), SILENT).run().best
    assert (best.bound, best.is_proved) == (0.1, True)
