import json
import re

import polars as pl
import pytest

from cosim.cli import main
from cosim.reproduce import pipeline, theory_figures
from cosim.reproduce.claims import Claim, PaperValue
from cosim.results.statistics import Estimate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "QUICK_DURATION_S", 140)
        patch.setattr(theory_figures, "_TIMEOUTS_S", (20, 120))
        assert main(["reproduce", "--quick", "--out", str(out), "--jobs", "1"]) == 0
    return out


@pytest.mark.slow
def test_every_figure_comes_as_pdf_png_and_csv(folder):
    stems = {file.stem for file in (folder / "figures").iterdir()}
    assert len(stems) == 10
    for stem in stems:
        assert (folder / "figures" / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / "figures" / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert len(pl.read_csv(folder / "figures" / f"{stem}.csv", infer_schema=False)) > 20
    shares = pl.read_csv(folder / "figures/distance.csv").select(pl.col("^.*_share$").sum()).row(0)
    assert shares == pytest.approx([1] * 4, abs=1e-3)


def test_the_claims_and_figures_are_those_of_the_runs(folder):
    runs = pl.read_csv(folder / "campaigns/speed_60s/runs.csv").filter(
        **{"mobility.speed_min_mps": 15}
    )
    optimal, cellular = (
        runs.filter(policy=name)["energy_per_delivery_mj"] for name in ("optimal", "cellular")
    )
    saved = (1 - optimal / cellular).mean()
    claims = dict(pl.read_csv(folder / "claims.csv").select("claim", "mean").rows())
    assert claims["Energy saved against cellular, at 60 s and 15-40 m/s"] == pytest.approx(saved)
    drawn = pl.read_csv(
        folder / "figures/energy_saved_against_cellular.csv", schema_overrides={"point": pl.String}
    )
    assert drawn.filter(sweep="speed_60s", point="15-40")["mean"].item() == pytest.approx(saved)
    assert claims["Energy saved against cellular, at worst"] == drawn["mean"].min()
    assert claims["Energy saved against cellular, at best"] == drawn["mean"].max()


def test_the_other_readings_stand_beside_the_defaults(folder):
    claims = pl.read_csv(folder / "claims.csv")
    runs = {
        reading: pl.read_csv(folder / reading / "timeout/runs.csv").filter(point=0)
        for reading in ("campaigns", "literal", "calibrated")
    }
    made = [rows.filter(policy="cellular")["requests"].sum() for rows in runs.values()]
    assert made[1] == made[2] == pytest.approx(0.6 * made[0], rel=0.05)  # 6 a minute, not 10
    energy_mj = [rows.filter(policy="cellular")["energy_per_delivery_mj"] for rows in runs.values()]
    assert energy_mj[2].mean() == pytest.approx(33, abs=0.1) and energy_mj[1].mean() > 80
    (fixed,) = claims.filter(calibrated_verdict="not counted")["claim"]
    assert fixed == "Energy saved against cellular in mJ, at best"
    assert "not counted" not in [*claims["verdict"], *claims["literal_verdict"]]
    best = claims.row(0, named=True)
    efficiency = pl.read_csv(folder / "literal/timeout/runs.csv").filter(point=5, policy="optimal")
    assert best["literal_mean"] == pytest.approx(efficiency["offloading_efficiency"].mean())


@pytest.mark.slow
def test_set_holds_in_every_reading_and_what_it_rules_out_is_left_out(tmp_path, capsys):
    given = {"duration_s": 4, "warmup_s": 0, "street.length_m": 600}
    given |= {"demand.request_rate_per_s": 0.2, "demand.warm_caches": "false"}
    flags = [f"--set={key}={value}" for key, value in given.items()]
    assert main(["reproduce", "--quick", "--out", str(tmp_path), "--jobs=1", *flags]) == 0
    printed = capsys.readouterr()
    assert "does without street.whole_cell_regions" in printed.err
    assert "analytical model are left out" in printed.err
    assert re.search(r"Defaults +Verdict +Literal +Verdict +Calibrated", printed.out)
    assert re.search(r"of 17 +\d+ of 17 +\d+ of 16", printed.out)
    for run in tmp_path.glob("*/timeout/runs/*.json"):
        scenario = json.loads(run.read_text())["scenario"]
        assert (scenario["duration_s"], scenario["demand"]["request_rate_per_s"]) == (4, 0.2)
        assert scenario["cdms"]["refresh_on_repeat"] == (run.parts[-4] == "campaigns")
    assert main(["reproduce", "--quick", "--out", str(tmp_path), *flags[1:]]) == 2
    assert "holds another reproduction" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("cdms.d2d_range_m=50", "the grid sweeps it"),
        ("policies=[optimal]", "must hold cellular, immediate"),
        ("cdms.timeout=1", "Unknown key"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused_before_any_run(setting, words, tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path / "out"), "--set", setting]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_folder_keeps_its_kind_of_reproduction(folder, capsys):
    assert main(["reproduce", "--quick", "--sumo", "--out", str(folder)]) == 2
    assert "another reproduction (quick, Poisson)" in capsys.readouterr().err
    assert (folder / "claims.csv").exists()


def test_the_sumo_option_changes_only_the_source():
    poisson, sumo = (
        pipeline._plan("range", False, on).runs[-1].task.scenario for on in (False, True)
    )
    assert (poisson.mobility.source, sumo.mobility.source) == ("poisson", "sumo")
    assert (sumo.cdms, sumo.duration_s, sumo.seed) == (poisson.cdms, 3600, 10)


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        ((35, 34, 36), "agrees"),
        ((50, 20, 80), "differs"),
        ((42, 41, 43), "differs"),
        ((9, 8, 10), "differs"),
    ],
)
def test_a_claim_agrees_if_our_mean_is_in_the_papers_range(ours, verdict):
    assert Claim("", "mJ", PaperValue("30-40", 30, 40), Estimate(10, *ours)).verdict == verdict
