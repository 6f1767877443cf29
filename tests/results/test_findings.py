"""Findings are stored and merged by their codes, whatever their words."""

import json

import pytest

import cosim
from cosim.results.findings import Finding, read_findings, stored_findings
from tests.support.runs import poisson

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")


def test_a_stored_run_has_each_findings_code_and_policies():
    results = cosim.run(poisson(duration_s=150, cdms__content_timeout_s=60))
    (finding,) = read_findings(results.manifest)
    assert finding[:2] == ("unserved-waiting", ("immediate", "optimal"))
    assert results.manifest["findings"] == [finding.text]


def test_findings_survive_json_and_those_of_an_earlier_release_get_a_kind():
    findings = [Finding("cold-start", ("a (b)", "c"), "Some words."), Finding("x", (), "More.")]
    assert read_findings(json.loads(json.dumps(stored_findings(findings)))) == findings
    texts = ["Left: 12.5%.", "Left: 1,300%.", "Late: 12.5%."]
    first, second, third = read_findings({"findings": texts})
    assert first.code == second.code != third.code and second.text == texts[1]
