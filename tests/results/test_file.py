import random
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.results.read import open_result
from tests.support import LINE, ROOT, drive, plane

FIXTURES = sorted((Path(__file__).parent / "fixtures").glob("*.h5"))


@pytest.fixture
def copy(line_result, tmp_path):
    return Path(shutil.copy(line_result, tmp_path / "copy é.h5"))


def test_plain_h5py_reads_the_reachable_set_and_the_best_controls(line_result):
    with h5py.File(line_result) as file:
        assert (file.attrs["format_version"], file.attrs["method"]) == (4, "direct")
        assert file["problem"].asstr()[()] == LINE
        k, values = file.attrs["bound"], file["values"]
        x, start = values.dims[1]["x"][...], values[0]
        best = file["controller/control_samples"][...][file["controller/best_control"][0], 0]
    # Undoing 4 s at a net speed of 1 - k widens the goal by so much on each side.
    ends = x[start >= 0][[0, -1]]
    np.testing.assert_allclose(ends, [2 - 4 * (1 - k), 3 + 4 * (1 - k)], atol=0.06)
    assert best[np.abs(x - 0.1).argmin()] > 0.99 and best[np.abs(x - 4.9).argmin()] < -0.99


def test_our_reader_and_hdf5s_own_filters_agree_in_state_order(tmp_path):
    # The solver puts x last here, as nothing depends on it.
    drstl_cli.synthesize(plane("dynamics.y=uy + dy - y/9"), tmp_path / "result.h5")
    ours = open_result(tmp_path / "result.h5").lookahead.values.slice(3, 0)
    with h5py.File(tmp_path / "result.h5") as file:
        assert [dimension.label for dimension in file["values"].dims][1:] == ["x", "y"]
        assert ours.shape == (51, 61) and (file["values"][3] == ours).all()


def test_there_is_a_fixture_for_each_method():
    assert [path.name for path in FIXTURES] == [
        "v1-concatenation.h5",
        "v1-direct.h5",
        "v2-direct.h5",
        "v3-cells.h5",
        "v3-funnel.h5",
        "v4-funnel.h5",
        "v4-own.h5",
    ]


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.name)
def test_a_released_file_still_flies_its_mission(path):
    result = drstl_cli.load_result(path)
    assert 0.2 < result.bound <= 0.375
    has_proof = not path.name.startswith("v1")
    assert result.assurance == ("proved" if has_proof else "tested")
    assert run(["verify", str(path), "-q"]) == (0 if has_proof else 1)
    for push in -result.bound, result.bound:
        times, states = drive(result, lambda x, u, d: u + d, [0], lambda t, push=push: push)
        x = states[:, 0]
        assert ((times >= 1) & (times <= 5) & (x >= 2) & (x <= 3)).any() and -2 <= x[-1] <= -1


def replace(file, name, **how):
    del file[name]
    file.create_dataset(name, **how)


def as_virtual(file, other):
    layout = h5py.VirtualLayout((1,), "f8")
    layout[:] = h5py.VirtualSource(other, "x", (1,))
    file.create_virtual_dataset("extra", layout)


TAMPERING = {
    "newer": ("upgrade drstl", lambda f, _: f.attrs.modify("format_version", 5)),
    "its assurance": ("damaged", lambda f, _: f.attrs.modify("assurance", np.bytes_("tested"))),
    "a cell": ("checksum", lambda f, _: f["proof/position"].__setitem__(0, 7)),
    "foreign": ("did not write", lambda f, _: f.attrs.pop("format")),
    "a higher bound": ("damaged", lambda f, _: f.attrs.modify("bound", 0.9)),
    "a value": ("checksum", lambda f, _: f["values"].__setitem__((3, 100), 999)),
    "a control": ("checksum", lambda f, _: f["controller/control_samples"].__setitem__(0, 9)),
    "no times": ("damaged", lambda f, _: f.pop("controller/times")),
    "a huge table": (
        "large",
        lambda f, _: replace(f, "summary", shape=(10**12,), dtype="u1", chunks=True),
    ),
    "a loop": ("damaged", lambda f, _: f["grid"].__setitem__("again", f["grid"])),
    "a link": (
        "outside itself",
        lambda f, other: f.__setitem__("x", h5py.ExternalLink(other, "/")),
    ),
    "a virtual dataset": ("outside itself", as_virtual),
    "external storage": (
        "outside itself",
        lambda f, other: replace(f, "problem", shape=(4,), dtype="u1", external=[(other, 0, 4)]),
    ),
}


@pytest.mark.parametrize("name", TAMPERING)
def test_a_changed_file_is_refused(copy, name):
    words, change = TAMPERING[name]
    other = copy.with_name("other.bin")
    other.write_bytes(b"mine")
    with h5py.File(copy, "r+") as file:
        change(file, str(other))
    with pytest.raises(drstl_cli.InputError, match=words):
        drstl_cli.load_result(copy)


def test_random_damage_gives_our_error_or_the_same_replay(copy):
    whole, rng = copy.read_bytes(), random.Random(0)

    def replay(path):
        return drive(drstl_cli.load_result(path), lambda x, u, d: u + d, [0], np.sin, substeps=1)[1]

    expected, refused = replay(copy), 0
    for attempt in range(150):
        data = bytearray(whole[: rng.randrange(len(whole))] if attempt % 10 == 0 else whole)
        for _ in range(rng.choice([1, 1, 8])):
            data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        damaged = copy.with_name(f"{attempt}.h5")
        damaged.write_bytes(data)
        try:
            np.testing.assert_array_equal(replay(damaged), expected)
        except drstl_cli.InputError:
            refused += 1
    assert refused > 100


def test_the_documented_look_up_gives_the_controllers_control(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = drstl_cli.synthesize(plane("initial.x=[-0.5, 1]", "synthesis.max_bound=0.3"), "auv.h5")
    script = (ROOT / "docs" / "result-file.md").read_text().split("```python")[-1].split("```")[0]
    for start in [-0.5, 0.0], [0.3, 0.0], [1.0, 0.0]:
        exec(script.replace("[-4.0, 0.0, 0.0, 0.0]", str(start)), {})
        assert capsys.readouterr().out.endswith(f"is {result.controller()(0, start)}\n")


def test_a_result_may_be_open_in_h5py_and_be_overwritten_in_place(line_result, tmp_path):
    (path := tmp_path / "r.h5").write_bytes(line_result.read_bytes())
    with h5py.File(path):
        first = drstl_cli.load_result(path)
        path.write_bytes(FIXTURES[-1].read_bytes())
        assert drstl_cli.load_result(path).bound != first.bound
    assert first.controller()(0, [0]) == pytest.approx([1])


@pytest.mark.parametrize(
    "packing", [{}, {"compression": 9, "chunks": (7, 5)}], ids=["plain", "gzip"]
)
def test_a_repacked_result_is_not_damaged(line_result, tmp_path, packing):
    (path := tmp_path / "r.h5").write_bytes(line_result.read_bytes())
    with h5py.File(path, "r+") as file:
        for name in "values", "controller/best_control":
            replace(file, name, data=file[name][...], **packing)
    ours, theirs = (open_result(each).lookahead.values.slice(5, 0) for each in (line_result, path))
    np.testing.assert_array_equal(ours, theirs)
