import re
from pathlib import Path

import numpy as np
import pytest
import typer
from matplotlib.image import imread
from scipy import stats
from typer.testing import CliRunner

from forecache.cli.reproduce import command
from forecache.errors import InputError
from tests.support.reproduction import FIGURES, reproduction_with_ratings, rows

JUDGED_ROW = r"\| (.+) \| (holds|does not hold|undecided) \|"


def invoke(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return reproduction_with_ratings(tmp_path_factory.getbasetemp())


def test_every_figure_is_drawn_and_has_a_table_with_intervals(finished):
    out, _ = finished
    assert {path.stem for path in out.glob("*.png")} == FIGURES
    for name in FIGURES:
        assert imread(out / f"{name}.png").std() > 0.05
        table = [[row["low"], row["mean"], row["high"]] for row in rows(out / f"{name}.csv")]
        assert (np.diff(np.array(table, dtype=float)) >= 0).all()


def test_it_shows_progress_unreadable_lines_and_verdicts(finished):
    _, run = finished
    assert "Running predictors" in run.stderr
    assert "line 1001" in run.stderr
    assert "Warning" not in run.stderr
    assert "does not hold" in run.stdout
    assert "left out" not in run.stdout


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("with the nearest station", "holds"),
        ("with the strongest such station", "does not hold"),
        ("Theorem 3", "holds"),
        ("Algorithm 1", "does not hold"),
        ("ω1 + ω2 = 1", "holds"),
        ("The ASP gap", "does not hold"),
        ("ppm-ol regret", "holds"),
        ("rpm-ol regret", "holds"),
        ("regret ≤ Σz", "holds"),
    ],
)
def test_the_claims_page_gives_the_known_verdicts(finished, claim, verdict):
    page = (finished[0] / "claims.md").read_text(encoding="utf-8")
    [row] = [line for line in page.splitlines() if claim in line]
    assert row.split(" | ")[1] == verdict


def test_the_manual_lists_the_claims_that_the_command_judges(finished):
    def claims(path):
        lines = path.read_text(encoding="utf-8").splitlines()
        return [match[1] for line in lines if (match := re.match(JUDGED_ROW, line))]

    manual = Path(__file__).parents[2] / "docs/explanation/paper-claims.md"
    assert claims(manual) == claims(finished[0] / "claims.md") != []


def test_means_and_comparisons_can_be_worked_out_again_from_the_samples(finished):
    out, _ = finished
    name = "2-quasi-time-varying"
    kwik, online = (
        np.array([row["squared_error"] for row in samples], dtype=float)
        for samples in (
            rows(out / "samples.csv", experiment=name, predictor=predictor)
            for predictor in ("ppm-kwik", "ppm-ol")
        )
    )
    [mean] = rows(out / f"{name}.csv", predictor="ppm-ol", measure="squared_error")
    [comparison] = rows(
        out / "comparisons.csv", experiment=name, measure="squared_error", baseline="ppm-ol"
    )
    assert float(mean["high"]) == pytest.approx(
        stats.ttest_1samp(online, 0).confidence_interval()[1]
    )
    assert float(comparison["change"]) == pytest.approx(kwik.mean() / online.mean() - 1)


def test_a_missing_ratings_file_is_named_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        invoke("--ratings", tmp_path / "absent.csv", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=r"cannot write to --out .*taken"):
        invoke("--out", tmp_path / "taken")


@pytest.mark.parametrize("flag", ["--runs=1", "--seed=-1"])
def test_a_value_out_of_range_is_refused(flag):
    result = invoke(flag)
    assert result.exit_code == 2
    assert flag.partition("=")[0] in result.output
