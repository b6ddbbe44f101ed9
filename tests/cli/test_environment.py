"""Notebooks, links, odd file names and limited machines."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from PIL import Image

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.machine import threads
from drstl_cli.machine.memory import memory_limit
from tests.support import LINE, line

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="links, limits and raw file names"),
]
QUICK = ["--proof", "off", "--set", "synthesis.max_bound=0.1", "-q"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.yaml").write_text(LINE)
    return tmp_path / "line.yaml"


def test_a_figure_is_drawn_under_a_notebooks_backend(file):
    backend = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    command = [sys.executable, "-m", "drstl_cli", "plot", file, "-o", "a.png"]
    assert subprocess.run(command, env=backend, check=False).returncode == 0
    assert file.with_name("a.png").stat().st_size > 1000


@pytest.mark.parametrize("command", [["synthesize", "-o", "out/line.h5"], ["batch", "-o", "out"]])
def test_a_links_target_is_replaced_and_keeps_its_permissions(file, line_result, command):
    target, link = file.with_name("kept.h5"), file.with_name("out") / "line.h5"
    target.write_bytes(line_result.read_bytes())
    target.chmod(0o640)
    link.parent.mkdir()
    link.symlink_to(target)
    assert run([*command, str(file), *QUICK]) == 0
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o640
    assert drstl_cli.load_result(target).bound == 0.1


def test_a_batch_takes_a_file_name_that_is_not_utf8(file):
    odd = file.rename(file.with_name(os.fsdecode(b"f\xe4hre.yaml")))
    assert run(["batch", odd.name, "--vary", "initial.x=0,0.1", *QUICK]) == 0
    assert "hre.yaml" in (file.with_name("results") / "summary.csv").read_text()


def test_a_run_past_ulimit_is_refused(file):
    check = f"ulimit -v 3000000; {sys.executable} -m drstl_cli check line.yaml"
    large = " --set grid.x.points=60000000 --set synthesis.period=4"
    ended = subprocess.run(["sh", "-c", check + large], capture_output=True, text=True, check=False)
    assert ended.returncode == 2 and "`ulimit -v` allows 3.1" in ended.stderr


@pytest.mark.parametrize(
    ("entry", "limits"),
    [
        ("0::/slurm/job", {"slurm/job/memory.max": "max", "slurm/memory.max": "5000"}),
        ("4:cpu,memory:/docker/a", {"memory/memory.limit_in_bytes": "5000\n"}),
    ],
)
def test_a_cgroups_limit_counts(tmp_path, entry, limits):
    assert memory_limit(with_cgroups(tmp_path, entry, limits)).size == 5000


def with_cgroups(root, entry, limits):
    files = {"proc/self/cgroup": entry} | {f"sys/fs/cgroup/{k}": v for k, v in limits.items()}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize(
    ("entry", "limits", "cores"),
    [
        ("0::/pod/a", {"pod/a/cpu.max": "max 100000", "pod/cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "5000 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, None),
    ],
)
def test_a_cgroups_quota_of_time_limits_the_cores(tmp_path, entry, limits, cores, monkeypatch):
    assert threads.cpu_quota(with_cgroups(tmp_path, entry, limits)) == cores
    monkeypatch.setattr(threads, "cpu_quota", lambda: 1)
    assert threads.available_cores() == 1


def test_only_the_operators_at_fault_are_named(tmp_path):
    problem = line("formula=G[0,4] x >= -5 & G[0,4] x <= 1 & G[0.5,1] x >= -4 & G[4,4] goal")
    with pytest.raises(drstl_cli.InfeasibleError) as refusal:
        drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert "`G[4,4] goal` cannot be met together with `G[0,4] (x <= 1)`." in str(refusal.value)


def test_a_summary_wraps_at_the_terminals_width(file, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    formula = " & ".join(f"G[{n},4] (x >= -{n + 1})" for n in range(4)) + " & G[4,4] goal"
    assert run(["synthesize", "line.yaml", "--proof=off", f"--set=formula={formula}"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80 and formula in " ".join(" ".join(lines).split())


def test_letters_that_the_font_lacks_get_one_warning(file, capsys):
    assert run(["plot", "line.yaml", "--set", "name=渡船渡", "-o", "a.png"]) == 0
    assert capsys.readouterr().err.count("warning: the figure's font has no 渡船,") == 1


def test_the_search_stops_once_more_disturbance_changes_nothing(file, capsys):
    assert run(["synthesize", "line.yaml", "--set=dynamics.x=u + 0.3*tanh(d)", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert 3 < summary["bound"] < 20 and "changes nothing" in summary["notes"][0]


def test_a_period_that_is_too_long_is_blamed(tmp_path):
    problem = line("formula=G[1,1] x >= 0.5 & G[2,2] x <= 0", "synthesis.period=2")
    with pytest.raises(drstl_cli.InfeasibleError, match="at a period of 2, but can at"):
        drstl_cli.synthesize(problem, tmp_path / "r.h5")


@pytest.mark.thorough
def test_a_simulation_marks_its_violation_and_can_be_animated(file, line_result):
    for name in "a.svg", "a.gif":
        assert (
            run(["simulate", str(line_result), "--bound=0.8", "--rollouts=20", "--plot", name]) == 1
        )
    assert "worst-case fails at t = 4" in file.with_name("a.svg").read_text()
    with Image.open("a.gif") as animation:
        assert animation.n_frames > 20


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_halide_starts_no_thread_for_a_core_that_it_may_not_use():
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); import numpy as np;"
        "from drstl_cli.hj.kernels.correction import correction_kernel; correction_kernel();"
        "print(os.environ['HL_NUM_THREADS'])"
    )
    environment = {k: v for k, v in os.environ.items() if k != "HL_NUM_THREADS"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).strip() == b"1"


def test_on_windows_an_abandoned_draft_is_removed_without_fcntl(tmp_path, monkeypatch):
    from drstl_cli.results import draft

    os.utime(_touched(tmp_path / ".r.h5.0123abcd.partial"), (0, 0))
    fresh = _touched(tmp_path / ".r.h5.0123abce.partial")
    monkeypatch.setattr(draft, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "fcntl", None)
    draft.check_writable(tmp_path / "r.h5")
    assert list(tmp_path.iterdir()) == [fresh]


def _touched(path):
    path.touch()
    return path


def test_the_version_is_in_the_command_and_in_each_result(line_result, capsys):
    assert run(["--version"]) == run(["inspect", str(line_result), "--json"]) == 0
    first, rest = capsys.readouterr().out.split("\n", 1)
    assert first == f"drstl {json.loads(rest)['version']}" == "drstl 0.4.0"
