"""`forecache reproduce`."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import Console
from rich.progress import Progress
from rich.table import Column, Table
from typer import Option, echo

from forecache.errors import InputError

if TYPE_CHECKING:
    from forecache.paper.findings import Finding


def command(
    out: Annotated[
        Path, Option(metavar="DIR", help="Where the figures and tables are written.")
    ] = Path("reproduction"),
    ratings: Annotated[
        Path | None,
        Option(metavar="FILE", help="MovieLens ratings. Without them, that figure is left out."),
    ] = None,
    runs: Annotated[
        int, Option(min=2, max=10_000, help="Runs of each simulation. The paper has 1000.")
    ] = 25,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same results.")] = 0,
) -> None:
    """Run the paper's experiments, and set each of its claims beside what they measure."""
    from forecache.paper.experiments import MOVIELENS
    from forecache.paper.figures import write_figures
    from forecache.paper.movielens import read_ratings
    from forecache.paper.reproduction import reproduce
    from forecache.paper.tables import HOW_TO_READ, MOVIELENS_LEFT_OUT, write_tables

    stderr = Console(stderr=True)
    with stderr.status("Reading ratings"):
        rated = read_ratings(ratings) if ratings else None
    if rated and rated.account.skipped:
        echo(f"{rated.account.name}: {rated.account.skipped:,} unreadable lines", err=True)
        echo("\n".join(rated.account.examples), err=True)
    # Fail before the long run, not after it.
    with _writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()

    with Progress(console=stderr) as progress:
        reproduction = reproduce(runs, seed, rated, progress)
    with _writing_to(out), stderr.status("Drawing figures"):
        # If this run has no such figure, an earlier run's would pass for it.
        for suffix in ("csv", "png"):
            (out / f"{MOVIELENS.name}.{suffix}").unlink(missing_ok=True)
        write_tables(reproduction, out)
        write_figures(reproduction, out)

    console = Console(markup=False, emoji=False, highlight=False)
    _print_findings(console, reproduction.findings)
    console.print(f"\n{HOW_TO_READ}\n")
    if not rated:
        echo(MOVIELENS_LEFT_OUT)
    echo(f"The figures, their CSV files and claims.md are in {str(out)!r}.")


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to --out {str(folder)!r}: {error.strerror}") from None


def _print_findings(console: Console, findings: Mapping[str, Sequence["Finding"]]) -> None:
    for heading, group in findings.items():
        columns = Column("Claim", ratio=1), Column("Verdict", width=13), Column("Measured", ratio=1)
        table = Table(*columns, title=heading, expand=True, show_lines=True)
        for finding in group:
            table.add_row(finding.claim, finding.verdict, finding.measured)
        console.print(table)
