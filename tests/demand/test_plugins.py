import numpy as np
import pytest

from cosim.errors import RunError
from tests import ROOT
from tests.demand.support import crowd, play, prepared, write
from tests.support.runs import figures_of, poisson

FLASH_CROWD = f"{ROOT / 'examples' / 'flash_crowd.py'}:FlashCrowd"
SIGNATURES = {"requests": "frame", "past": "frame, slot, steps", "findings": "", "__init__": "*_"}


def plugin(folder, method, answer):
    path = write(
        folder,
        "import numpy as np\nfrom cosim.plugins import *\n"
        "KEPT = np.zeros(1, np.int64)\n"
        "class Mine(Demand):\n"
        "    def requests(self, frame): return self.independent_requests(frame)\n"
        f"    def {method}(self, {SIGNATURES[method]}): return {answer}\n",
        "mine.py",
    )
    return prepared(demand__popularity=f"{path}:Mine")


def test_the_example_sends_half_of_a_minutes_requests_to_one_content():
    ready = prepared(demand__popularity=FLASH_CROWD, parameters__FlashCrowd__start_s=10)
    requests = play(ready, crowd(300, 80)).requests
    during = [content == 9999 for time_s, _, content in requests if 10 <= time_s < 70]
    outside = [content == 9999 for time_s, _, content in requests if not 10 <= time_s < 70]
    assert (np.mean(during), np.mean(outside)) == pytest.approx((0.5, 0), abs=0.03)


def test_the_example_runs():
    def repeated(share):
        chosen = poisson(
            duration_s=120,
            radio__link="ideal",
            policies=["immediate"],
            demand__popularity=FLASH_CROWD,
            parameters__FlashCrowd__share=share,
        )
        return figures_of(chosen)["immediate"]["repeated"]

    assert repeated(1) > 1.2 * repeated(0)


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("__init__", "1 / 0", "failed. ZeroDivisionError"),
        ("requests", "1 / 0", r"failed. ZeroDivisionError.*\n.*mine.py, line 6"),
        ("requests", "None", r"returned NoneType, not Requests\(slot, content\)"),
        ("requests", "PastRequests([0], [1])", "returned PastRequests, not Requests"),
        ("requests", "Requests([0, 1], [0])", r"shapes \(2,\) and \(1,\)"),
        ("requests", "Requests(0, 0)", r"shapes \(\) and \(\)"),
        ("requests", "Requests([0], [1.5])", "content as float64"),
        ("requests", "Requests([True], [1])", "slot as bool"),
        ("requests", "Requests([3], [0])", "slot 3, where no vehicle is present"),
        ("requests", "Requests([-1], [0])", "slot -1"),
        ("requests", "Requests([0], [10_000])", "content 10000, which is not from 0 to 9999"),
        ("requests", "Requests([0], [-1])", "content -1"),
        ("requests", "self.catalogue.popularity.fill(0)", "read-only"),
        ("past", "1 / 0", "failed. ZeroDivisionError"),
        ("past", "PastRequests([10_000], [1])", "content 10000"),
        ("past", "PastRequests([0], [0])", "age_steps 0, which is not from 1 to 5"),
        ("past", "PastRequests([0], [6])", "age_steps 6"),
        ("past", "PastRequests([0, 0], [1, 2])", "not oldest first"),
        ("findings", "(1 / 0 for _ in 'a')", "failed. ZeroDivisionError"),
        ("findings", "[7]", "a finding that is not text"),
    ],
)
def test_a_bad_answer_ends_the_run_with_the_plugins_name(tmp_path, method, answer, message):
    with pytest.raises(RunError, match=f"^The demand '.*:Mine' .*{message}"):
        play(plugin(tmp_path, method, answer), crowd(3, 2), past_steps=5)


@pytest.mark.parametrize(
    ("answer", "expected"), [("([], [])", []), ("Requests([2], np.uint8([7]))", [(0, "v2", 7)])]
)
def test_lists_and_other_integers_are_accepted(tmp_path, answer, expected):
    assert play(plugin(tmp_path, "requests", answer), crowd(3, 1)).requests == expected


def test_a_plugin_may_reuse_its_arrays(tmp_path):
    demand = plugin(tmp_path, "requests", "Requests([0], np.add(KEPT, 1, out=KEPT))").start()
    answers = [demand.requests(frame) for frame in crowd(1, 2)]
    assert [answer.content.tolist() for answer in answers] == [[1], [2]]


def test_findings_and_the_default_past_are_handed_on(tmp_path):
    played = play(plugin(tmp_path, "findings", "['Mind this.']"), crowd(500, 1), past_steps=60)
    assert played.findings == "Mind this."
    ages, contents = zip(*(one for past in played.pasts.values() for one in past), strict=True)
    assert (len(ages), min(ages), max(ages)) == (pytest.approx(5000, rel=0.05), 1, 60)
    first_share = 1 / (np.arange(1, 10_001) ** -1.1).sum()
    assert contents.count(0) / len(contents) == pytest.approx(first_share, abs=0.02)
