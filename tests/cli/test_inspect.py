import json

import pytest

from drstl_cli.cli.main import run
from tests.studies.support import QUICK


def test_the_summary_and_the_text_come_back(tmp_path, capsysbinary):
    text = ("# θ ≤ π\t \n" + QUICK).replace("\n", "\r\n").rstrip().encode()
    (tmp_path / "quick.yaml").write_bytes(text)
    result, override = str(tmp_path / "result.h5"), "controls.u=[-2, 2]"

    def output(*arguments):
        assert run(list(arguments)) == 0
        return capsysbinary.readouterr()

    solved = output(
        "synthesize", str(tmp_path / "quick.yaml"), "-o", result, "--set", override, "--json"
    )
    summary = json.loads(solved.out)
    assert json.loads(output("inspect", result, "--json").out) == {
        **summary,
        "overrides": [override],
    }
    shown = output("inspect", result).out.decode()
    assert shown.startswith(f"quick: bound {summary['bound']:g}, proved\n") and override in shown
    out, err = output("inspect", result, "--problem")
    assert out == text and b"--set 'controls.u=[-2, 2]'" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([__file__], "not a result file"),
        (["absent.h5"], "no such file"),
        (["absent.h5", "--problem", "--json"], "give one of them"),
    ],
)
def test_bad_arguments(arguments, message, capsys):
    assert run(["inspect", *arguments]) == 2
    assert message in capsys.readouterr().err
