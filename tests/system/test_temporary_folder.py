"""SUMO splits a path at its commas, and the temporary folder may have one."""

import pytest

import cosim
from tests.support.runs import scenario


@pytest.mark.slow
def test_a_comma_in_tmpdir_changes_neither_a_run_nor_a_sweep(tmp_path, monkeypatch):
    chosen = scenario(duration_s=4, street__warmup_s=60)
    expected = cosim.run(chosen).summary
    (tmp_path / "t, a").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "t, a"))
    monkeypatch.setattr("tempfile.tempdir", None)
    assert cosim.run(chosen).summary.equals(expected)
    swept = cosim.sweep({"replications": 1, "base": chosen}, tmp_path / "out", progress=False)
    assert swept.runs.select(expected.columns).equals(expected)
