"""Varied values, file names and curves."""

import re
from pathlib import Path

from drstl_cli.studies.batch.names import result_names
from drstl_cli.studies.batch.tabulate import curves
from drstl_cli.studies.batch.vary import parse_varied


def test_commas_inside_brackets_and_quotes_do_not_split():
    option = """k=[-1, 1], {range: [0,2], levels: 3},max(1,2),G[0,4] p,"a,(b",x=1"""
    expected = ["[-1, 1]", "{range: [0,2], levels: 3}", "max(1,2)", "G[0,4] p", '"a,(b"', "x=1"]
    assert parse_varied([option], []) == {"k": expected}


def test_a_varied_key_may_refine_an_override_and_names_keep_their_case():
    varied = parse_varied(["grid.x.points=3,4", "parameters.a=1"], ["grid.x={}", "parameters.A=2"])
    assert list(varied) == ["grid.x.points", "parameters.a"]


def test_names_are_safe_distinct_and_independent_of_order():
    files = [
        "a/x.yaml",
        "b/x.yaml",
        "X.yml",
        "con.yaml",
        ".hidden.yaml",
        "-f.yaml",
        "é.yaml",
        "è.yaml",
    ]
    values = ["../../up", "1/2", "1*2", "1_2", "A", "a", "9" * 300, "9" * 301]
    runs = [(Path(f), {}) for f in files] + [(Path("p.yaml"), {"k": v}) for v in values]
    names = result_names(runs)
    assert len({name.lower() for name in names}) == len(runs)
    assert all(re.fullmatch(r"\w[\w.=+~-]{,120}", name, re.ASCII) for name in names)
    assert result_names(runs[::-1]) == names[::-1]
    assert result_names([(Path("a/p.yaml"), {"grid.x.points": "51"})]) == ["p_grid.x.points=51"]


def test_curves_tell_infeasible_from_failed():
    rows = [("1", "u", "feasible", 0.5), ("2", "u", "infeasible", None), ("1", "v", "failed", None)]
    records = [
        {
            "file": "p.yaml",
            "values": {"a": a, "b": b},
            "status": status,
            "bound": bound,
            "assurance": bound and "proved",
        }
        for a, b, status, bound in rows
    ]
    assert curves(records, "a") == {"b=u": [(1.0, 0.5, True), (2.0, None, False)]}
    assert curves(records, "b") == {"a=1": [("u", 0.5, True)], "a=2": [("u", None, False)]}
