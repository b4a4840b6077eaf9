"""`rfit validate`: a model file against a second trial's file."""

from pathlib import Path
from typing import Annotated

import typer

import rfit_engine
from app.cli.analysis.files import STANDARD_STREAM, check_output, read_input, write_output
from app.cli.analysis.fit import Jobs
from app.cli.analysis.flags import with_flags
from app.cli.analysis.messages import short_errors, warn
from app.cli.analysis.predict import ModelFile, Out
from app.cli.analysis.stacked_files import Stack, StackColumn, Stacking, StackRename, stackings_of
from app.cli.analysis.trial_file import Join, JoinColumns, On, read_trial_file, with_lists_split
from app.cli.console import say
from app.cli.startup.environment import read_settings
from app.cli.startup.kernels import prepare_kernels
from app.limits import Limits
from app.tables import ReadOptions
from rfit_engine import InputError, Model, Trial, ValidationSpec

File = Annotated[Path, typer.Argument(help="The second trial; `-` for standard input.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the result as an HTML page.")]
FirstTrial = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The model's own trial, to look for patients who are in both."),
]
FirstJoin = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The file that was joined to it, by --on.")
]
FirstStack = Annotated[
    list[str] | None, typer.Option(metavar="NAME=FILE", help="The files that were stacked with it.")
]


@with_flags("request", "reading")
def validate(
    model: ModelFile,
    file: File,
    *,
    out: Out = STANDARD_STREAM,
    report: Report = None,
    first_trial: FirstTrial = None,
    first_join: FirstJoin = None,
    first_stack: FirstStack = None,
    jobs: Jobs = None,
    join: Join = None,
    on: On = None,
    join_columns: JoinColumns = None,
    stack: Stack = None,
    stack_column: StackColumn = None,
    stack_rename: StackRename = None,
    request: ValidationSpec,
    reading: ReadOptions,
) -> None:
    limits = read_settings(Limits)
    stacking, first_stacking = stackings_of(stack, first_stack, stack_column, stack_rename)
    stacked = (*stacking.files.values(), *first_stacking.files.values())
    with short_errors():
        for output in filter(None, (out, report)):
            check_output(output, *filter(None, (model, file, join, first_trial, first_join)), *stacked)
        forest = Model.from_bytes(read_input(model, limits))
        table = read_trial_file(
            file, join, None if first_join and not join else on, join_columns, reading, limits, stacking
        )
        prepare_kernels()
        own = (
            _own_trial(forest, first_trial, first_join, on, reading, limits, first_stacking)
            if first_trial
            else None
        )
        request = with_lists_split(request, table.frame, forest.description.spec)
        second = rfit_engine.read_second_trial(forest, table.frame, request, table.codebook, own)
        warn(second.trial.description.warnings)
        result = rfit_engine.validate(forest, second, jobs)
        for sentence in (f"Verdict: {result.verdict}.", *result.reasons):
            say(sentence)
        if report:
            write_output(report, [rfit_engine.render_validation(result).encode()])
        as_page = out.suffix.lower() == ".html"
        text = rfit_engine.render_validation(result) if as_page else result.model_dump_json(indent=2) + "\n"
        write_output(out, [text.encode()])


def _own_trial(
    model: Model,
    file: Path,
    join: Path | None,
    on: list[str] | None,
    reading: ReadOptions,
    limits: Limits,
    stacking: Stacking,
) -> Trial:
    try:
        return model.own_trial(
            read_trial_file(file, join, on if join else None, None, reading, limits, stacking).frame
        )
    except InputError as error:
        raise InputError(
            f"in --first-trial: {error} If a file was joined to it, give --first-join; "
            "if any were stacked with it, --first-stack."
        ) from None
