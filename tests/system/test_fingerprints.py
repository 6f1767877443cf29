"""No change may move a result unnoticed. tools/write_fingerprints.py accepts one that is meant."""

import json

import pytest

from tests.support.fingerprints import CASES, STORE, fingerprint


@pytest.mark.parametrize("case", CASES)
def test_a_short_run_gives_what_it_always_gave(case, tmp_path):
    stored, found = json.loads(STORE.read_text())[case], fingerprint(case, tmp_path)
    assert {key: found.get(key) for key in stored} == pytest.approx(stored, rel=1e-9)
