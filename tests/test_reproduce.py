import polars as pl
import pytest

from cosim.cli import main
from cosim.reproduce import pipeline, theory_figures
from cosim.reproduce.claims import Claim, Stated
from cosim.results.statistics import Estimate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "QUICK_DURATION_S", 140)
        patch.setattr(theory_figures, "_TIMEOUTS_S", (20, 120))
        assert main(["reproduce", "--quick", "--out", str(out), "--jobs", "1"]) == 0
    return out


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
    assert Claim("", "mJ", Stated("30-40", 30, 40), Estimate(10, *ours)).verdict == verdict
