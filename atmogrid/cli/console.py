"""What the commands print. Results go to stdout; messages and progress go to stderr."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

from atmogrid.core.errors import InputError, as_flags


def say(message: str) -> None:
    print(as_flags(message), file=sys.stderr)


def quieten_matplotlib() -> None:
    """In a read-only home matplotlib falls back on a temporary cache; its advice about that is no error."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)


@contextlib.contextmanager
def naming(*paths: str) -> Iterator[None]:
    """A refusal within this block starts with the first path, unless it starts with one of them already."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(f"{path}{end}" for path in paths for end in ": ,")):
            raise
        raise InputError(f"{paths[0]}: {error}") from error


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain aligned columns: the first to the left, the others to the right."""
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for first, *rest in table:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total) that moves a progress bar, which shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # rich prints what is said meanwhile above its bar, on stderr: results must still reach a pipe or file.
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
