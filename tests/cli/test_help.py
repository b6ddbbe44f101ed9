"""What holds for every command: help, completion, colour and usage errors."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from drstl_cli.cli.main import drstl, run

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", drstl.commands)
def test_help_has_an_example_that_parses(name, capsys):
    assert run([name, "--help"]) == 0
    examples = re.findall(rf"(?m)^ +drstl {name}\b([^>\n]*)", capsys.readouterr().out)
    assert examples
    for example in examples:
        drstl.commands[name].make_context(name, shlex.split(example))


@pytest.mark.parametrize("name", drstl.commands)
def test_an_unknown_flag_is_refused(name, capsys):
    assert run([name, "--no-such-flag"]) == 2
    assert f"Try 'drstl {name} -" in capsys.readouterr().err


@pytest.mark.parametrize("name", sorted(drstl.commands.keys() - {"plot", "map"}))
def test_the_reference_has_every_flag(name):
    sections = (ROOT / "docs" / "commands.md").read_text("utf-8").split("\n## ")[1:]
    (section,) = (text for text in sections if text.startswith(f"{name}\n"))
    for option in drstl.commands[name].params:
        if isinstance(option, click.Option):
            assert option.opts[-1] in section, option.opts


def test_help_and_version_import_nothing_heavy():
    program = (
        "import sys; from drstl_cli.cli.main import drstl, run;"
        "run(['--help']); run(['--version']);"
        "[run([name, '--help']) for name in drstl.commands]; print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert re.search(r"(?m)^drstl \d+\.\d+", done.stdout)
    assert not {"halide", "h5py", "matplotlib", "numpy", "distributed"} & set(done.stderr.split())


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("drstl syn", "plain,synthesize"),
        ("drstl init sta", "plain,starter"),
        ("drstl batch --va", "plain,--vary"),
        ("drstl check --method con", "plain,concatenation"),
        ("drstl inspect res", "file,res"),
    ],
)
def test_completion(words, expected, monkeypatch, capsys):
    monkeypatch.setenv("_DRSTL_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", words)
    monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
    with pytest.raises(SystemExit) as end:
        run([])
    assert end.value.code == 0 and capsys.readouterr().out.split() == [expected]


@pytest.mark.parametrize("no_color", ["", "1"])
@pytest.mark.slow
def test_no_color_on_a_terminal(no_color, monkeypatch, capsys):
    monkeypatch.setenv("NO_COLOR", no_color)
    for stream in sys.stdout, sys.stderr:
        monkeypatch.setattr(stream, "isatty", lambda: True)
    assert run(["check", str(ROOT / "problems" / "starter.yaml"), "--set=parameters.spare=1"]) == 0
    assert ["\x1b[" in text for text in capsys.readouterr()] == [not no_color] * 2
