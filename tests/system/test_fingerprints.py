"""No change may move a result unnoticed. tools/write_fingerprints.py accepts one that is meant."""

import json

import pytest

from tests.support.fingerprints import CASES, STORE, differences, fingerprint


@pytest.mark.parametrize("case", CASES)
def test_a_short_run_gives_what_it_always_gave(case, tmp_path):
    stored, found = json.loads(STORE.read_text())[case], fingerprint(case, tmp_path)
    assert differences(found, stored) == {}
