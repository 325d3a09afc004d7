"""What the commands that read logs share: the flags that describe files, and progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, echo

from forecache.logs.options import ReadOptions

if TYPE_CHECKING:
    from forecache.logs.demand import Demand
    from forecache.logs.timeline import Timeline

Command = Callable[..., None]
Files = Annotated[
    list[str],
    Argument(metavar="FILE", help="Logs or tables, plain or compressed; - is standard input."),
]


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Files that need explaining")


# By the field of ReadOptions, which gives each its type and default.
_FLAGS = {
    "drop_query": Option("--drop-query", help="Cut each id at its first '?'."),
    "time_column": _option("COLUMN", "A name, or a number from 1."),
    "content_column": _option("COLUMN", "A name, or a number from 1."),
    "count_column": _option("COLUMN", "A name, a number from 1, or 'none' for one request a row."),
    "time_format": _option(
        "FORMAT", "day-first, month-first, seconds, excel or a strptime pattern."
    ),
    "timezone": _option("ZONE", "For times without an offset: Europe/Berlin, +02:00."),
    "decimal": _option("MARK", "point or comma, for counts such as 1,234."),
    "encoding": _option("NAME", "For text that is not Unicode, such as cp1250."),
}


def read_options(command: Command) -> Command:
    """Give a command the reading flags, which reach it as its parameter `options`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        command(options=ReadOptions(**{name: given.pop(name) for name in _FLAGS}), **given)

    parameters = [each for each in signature(command).parameters.values() if each.name != "options"]
    for field in fields(ReadOptions):
        flag = Parameter(field.name, Parameter.KEYWORD_ONLY, default=field.default)
        parameters.append(flag.replace(annotation=Annotated[field.type, _FLAGS[field.name]]))
    vars(with_flags)["__signature__"] = signature(command).replace(parameters=parameters)
    return with_flags


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[int], object]]:
    """A bar on standard error, or one line where that is no terminal. Yields its `advance`."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        echo(f"{label}...", err=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


def read_files(
    files: list[str], slot_seconds: int, options: ReadOptions, timeline: "Timeline | None" = None
) -> "Demand":
    """Read, and say on standard error what was read and how."""
    from forecache.logs.reading import read_demand

    try:
        size = sum(Path(file).stat().st_size for file in files) or None
    except OSError:
        size = None
    with progress("Reading", size) as advance:
        demand = read_demand(files, slot_seconds, options, timeline=timeline, advance=advance)
    echo("\n".join(demand.describe()), err=True)
    return demand
