"""``atmogrid run`` and ``atmogrid status``."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from atmogrid.cli import options
from atmogrid.cli.console import counted, progress, say
from atmogrid.core.errors import as_flags, name_some

if TYPE_CHECKING:
    from atmogrid.batch.engine import Plan
    from atmogrid.batch.plan import Period, Span
    from atmogrid.batch.runs import Status

_MOST_LINES = 20


def _span(span: "Span") -> str:
    return str(span.first) if span.epochs == 1 else f"{span.first} to {span.last} ({span.epochs} epochs)"


def _some(lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return [*lines[:_MOST_LINES], *more]


def _section(title: str, text: str, lines: Sequence[str] = ()) -> None:
    print(f"{title + ':':<12}{text}")
    for line in lines:
        print(f"  {as_flags(line)}")


def _by_cause(failed: Mapping[Any, str]) -> list[str]:
    """One line for each cause, with the epochs that it has hit."""
    epochs: dict[str, list[str]] = {}
    for epoch, cause in failed.items():
        epochs.setdefault(cause, []).append(str(epoch)[:19])
    return [
        f"{cause} [{hit[0]}]" if len(hit) == 1 else f"{cause} [{len(hit)} epochs, {hit[0]} to {hit[-1]}]"
        for cause, hit in epochs.items()
    ]


def _print_plan(planned: "Plan", period: "Period", output: str) -> None:
    from dask.utils import format_bytes

    from atmogrid.batch import moves, stores

    offered, absent = planned.offered, planned.gaps(period)
    first, last = planned.axis[[0, -1]].astype("datetime64[s]")
    done = len(offered) - len(planned.pending)
    _section("inputs", counted(len(planned.sources), "file"))
    _section("epochs", f"{len(offered)} in the inputs: {done} done, {len(planned.pending)} to compute")
    _section(
        "gaps",
        counted(sum(gap.epochs for gap in absent), "epoch") if absent else "none",
        _some([*map(_span, absent)]),
    )
    if planned.unreadable:
        _section(
            "unreadable", counted(len(planned.unreadable), "file"), _some([*planned.unreadable.values()])
        )
    _section(
        "work units", f"{planned.units}, of up to {counted(stores.epochs_per_chunk(planned.layout), 'epoch')}"
    )
    if moved := moves.moved_epochs(planned.stored, planned.axis):
        _section("to move", f"{counted(moved, 'stored epoch')}, to make room for earlier ones")
    for title, names in (("new sites", planned.network.added), ("unlisted", planned.network.unlisted)):
        if names:
            _section(title, f"{counted(len(names), 'site')}: {name_some(names)}")
    _section("output", f"{output}: {counted(len(planned.axis), 'epoch')}, {first} to {last}")
    _section("size", f"{format_bytes(planned.epoch_bytes * len(planned.axis))} before compression")


def run(
    recipe: Annotated[
        str,
        typer.Argument(
            metavar="RECIPE.toml",
            help="A TOML file that names the product, the inputs, the sites or grid, and the output.",
        ),
    ],
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Print the epochs, gaps, work units and size of the run, and write nothing."
        ),
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Make, resume or extend the Zarr store of a recipe.

    It computes only what is missing, failed or changed. A broken input fails only its own epochs, and the
    exit status is then 1. Paths are relative to the recipe's folder. This is a minimal recipe:

    \b
        product = "vmf"            # or "imf", "trace", "vtec"
        inputs = ["era5/*.grib"]
        sites = "gnss.ell"         # or: grid = "1x1"
        output = "vmf.zarr"

    Example: atmogrid run vmf.toml
    """
    from atmogrid.batch import runs
    from atmogrid.batch.recipe import read_recipe

    read = read_recipe(recipe)
    pool = runs.choose_workers(read, workers, scheduler, progress)
    if dry_run:
        _print_plan(runs.preview(read, pool), read.period, read.output)
        return
    report = runs.carry_out(read, pool)
    failures = [*report.unreadable.values(), *_by_cause(report.failed)]
    for line in _some(failures):
        say(f"failed: {line}")
    for line in _some([f"{day}: {cause}" for day, cause in report.unexported.items()]):
        say(f"not exported: {line}")
    for text, names in (
        ("epochs left unchanged, as the available weather is worse or incomplete", report.kept),
        ("new sites, which have no values at epochs whose weather is gone", report.added),
        ("sites that have left the list, whose stored values remain", report.unlisted),
    ):
        if names:
            say(f"{text}: {name_some(names)}")
    counts = [f"{counted(report.computed, 'epoch')} computed", f"{report.skipped} done before"]
    counts += [f"{len(report.failed)} failed"] * bool(report.failed)
    counts += [f"{counted(len(report.unreadable), 'file')} unreadable"] * bool(report.unreadable)
    counts += [f"{counted(len(report.unexported), 'day')} not exported"] * bool(report.unexported)
    say(
        f"{read.output}: {', '.join(counts)}"
        + "; correct or replace those inputs, and run again" * bool(failures)
    )
    if failures or report.unexported:
        raise typer.Exit(1)


def status(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A Zarr store: a path or URL.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, for monitoring.")] = False,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Exit with 1 if anything is missing, failed, unreadable or not exported."
        ),
    ] = False,
) -> None:
    """List a store's done, missing and failed epochs, and count those that are still forecasts.

    Example: atmogrid status vmf.zarr
    """
    from atmogrid.batch.runs import status_document, store_status

    found = store_status(store)
    if as_json:
        print(json.dumps(status_document(found), indent=1))
    else:
        _print_status(found)
    if check and not found.complete:
        raise typer.Exit(1)


def _print_status(found: "Status") -> None:
    from atmogrid.batch.runs import status_spans

    done, missing, absent = status_spans(found)
    _section("done", counted(len(found.done), "epoch"), [*map(_span, done)])
    _section("missing", counted(len(found.missing), "epoch"), [*map(_span, missing)])
    _section("failed", counted(len(found.failed), "epoch"), _by_cause(found.failed))
    if absent:
        text = f"{counted(sum(gap.epochs for gap in absent), 'epoch')} that were in no input"
        _section("gaps", text, [*map(_span, absent)])
    if found.unreadable:
        _section("unreadable", counted(len(found.unreadable), "file"), [*found.unreadable.values()])
    if found.unexported:
        lines = _some([f"{day}: {cause}" for day, cause in found.unexported.items()])
        _section("unexported", counted(len(found.unexported), "day"), lines)
    for title, epochs, text in (
        ("forecasts", found.forecasts, "still from a forecast"),
        ("ERA5T", found.preliminary, "still from preliminary weather"),
        ("no lead", found.unknown_lead, "stored without a forecast_period"),
    ):
        if len(epochs):
            _section(title, f"{counted(len(epochs), 'epoch')} {text}, the first at {str(epochs[0])[:19]}")
    if found.moving:
        _section("moving", "a run is making room for epochs or sites; if it has died, run its recipe again")
    if found.running:
        _section("in use", f"by {found.running}")
