"""What a run says on stderr when that is no terminal."""

import re
import time

import pytest

from drstl_cli.cli import progress


@pytest.mark.parametrize("quiet", [False, True])
def test_a_step_that_reports_nothing_does_not_hold_up_the_status_lines(quiet, capsys, monkeypatch):
    monkeypatch.setattr(progress, "STATUS_SECONDS", 0.01)
    with progress.showing_progress(quiet) as shown:
        shown.begin("proving 0.7", 1)
        shown.show_best("0.3, proved")
        time.sleep(0.2)
    said = capsys.readouterr().err
    status = re.findall(r"^\d+ s: proving 0.7; best bound so far: 0.3, proved$", said, re.MULTILINE)
    assert not said if quiet else status
