"""`rfit predict`: from a model file and a table of patients to their effects."""

from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from app.cli.analysis.files import STANDARD_STREAM, check_output, read_input, write_output
from app.cli.analysis.flag_values import mapping_of
from app.cli.analysis.flags import with_flags
from app.cli.analysis.messages import for_the_terminal, short_errors, warn
from app.cli.analysis.stacked_files import Stack, StackColumn, StackRename, stacking_of
from app.cli.analysis.trial_file import Join, JoinColumns, On, read_trial_file
from app.cli.console import say
from app.cli.startup.environment import read_settings
from app.cli.startup.kernels import prepare_kernels
from app.limits import Limits
from app.predictions.output import Details, Heading, csv_chunks, json_chunks
from app.tables import ReadOptions, read_patients
from rfit_engine import Model, Predictions
from rfit_engine.schema.wording import quote, rounded


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"


def _probability(level: float) -> float:
    if not 0 < level < 1:
        raise typer.BadParameter("It must lie between 0 and 1, as 0.95 does.")
    return level


ModelFile = Annotated[Path, typer.Argument(help="A model from `rfit fit`, or downloaded from the service.")]
File = Annotated[Path, typer.Argument(help="The patients, one a row; `-` for standard input.")]
Out = Annotated[Path, typer.Option(help="The file to write.", show_default="standard output")]
Level = Annotated[float, typer.Option(callback=_probability, help="The confidence level of the intervals.")]
Threshold = Annotated[
    float, typer.Option(min=0, help="The least benefit worth having, by which each benefit is judged.")
]
Treated = Annotated[
    str | None, typer.Option(help="Of a model with several arms: the one that the effect is for.")
]
Control = Annotated[str | None, typer.Option(help="The arm that it is compared with.")]
OutputFormat = Annotated[
    Format | None,
    typer.Option("--format", help="What to write.", show_default="csv, or json if --out ends in .json"),
]
OutOfBag = Annotated[
    bool,
    typer.Option(
        "--out-of-bag",
        help="The file is the trial itself: estimate each patient from the trees grown without them.",
    ),
]
Explain = Annotated[
    bool,
    typer.Option(
        "--explain", help="Add which covariates moved each effect away from the average. Writes JSON."
    ),
]
Statement = Annotated[
    bool, typer.Option("--statement", help="Add each patient's answer in a few plain sentences.")
]
Study = Annotated[
    str | None, typer.Option(help="Of a model of pooled trials: the one whose baseline everyone gets.")
]
Average = Annotated[
    bool, typer.Option("--average", help="Also give the mean effect of these patients, with its interval.")
]
Preferences = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="For the net benefit: how many times the main outcome's benefit each other outcome's is worth.",
    ),
]


def _as_numbers(preferences: list[str] | None) -> dict[str, float] | None:
    if preferences is None:
        return None
    try:
        return {
            name: float(value)
            for name, value in mapping_of("preferences", preferences, "--preferences").items()
        }
    except (ValueError, TypeError):
        raise typer.BadParameter(
            "Give each outcome a number, as in bleed=1.5.", param_hint="--preferences"
        ) from None


@with_flags("reading")
def predict(
    model: ModelFile,
    file: File,
    *,
    out: Out = STANDARD_STREAM,
    output_format: OutputFormat = None,
    level: Level = 0.95,
    out_of_bag: OutOfBag = False,
    explain: Explain = False,
    statement: Statement = False,
    threshold: Threshold = 0.0,
    preferences: Preferences = None,
    treated: Treated = None,
    control: Control = None,
    study: Study = None,
    average: Average = False,
    join: Join = None,
    on: On = None,
    join_columns: JoinColumns = None,
    stack: Stack = None,
    stack_column: StackColumn = None,
    stack_rename: StackRename = None,
    reading: ReadOptions,
) -> None:
    named = {".json": Format.JSON, ".csv": Format.CSV}.get(out.suffix.lower())
    output_format = output_format or named or (Format.JSON if explain else Format.CSV)
    if explain and (out_of_bag or output_format is Format.CSV):
        raise typer.BadParameter("It goes with neither CSV nor --out-of-bag.", param_hint="--explain")
    if out_of_bag and (average or study is not None):
        raise typer.BadParameter(
            "It is for new patients. The summary has the trial's own averages.",
            param_hint="--average" if average else "--study",
        )
    if not out_of_bag and (join or on or join_columns):
        raise typer.BadParameter("It is for the trial's own file, with --out-of-bag.", param_hint="--join")
    stacking = stacking_of(stack, stack_column, stack_rename)
    if stack and not out_of_bag:
        raise typer.BadParameter("It is for the trial's own file, with --out-of-bag.", param_hint="--stack")
    limits, worth = read_settings(Limits), _as_numbers(preferences)
    with short_errors():
        check_output(out, model, file, join or file, *stacking.files.values())
        forest = Model.from_bytes(read_input(model, limits)).between(treated, control).in_study(study)
        if out_of_bag:
            table = read_trial_file(file, join, on, join_columns, reading, limits, stacking)
        else:
            table = read_patients(read_input(file, limits), forest, reading, limits)
            warn(table.warnings)
        warn(forest.warnings)
        prepare_kernels()
        if out_of_bag:
            predictions = forest.effects(
                forest.own_trial(table.frame),
                level,
                threshold=threshold,
                statement=statement,
                preferences=worth,
            )
        else:
            predictions = forest.predict(
                table.frame, level, threshold, statement=statement, preferences=worth, average=average
            )
        details: Details = {"explanation": forest.explain(table.frame)} if explain else {}
        p_value = forest.summary.heterogeneity_p_value if forest.summary else None
        heading = Heading.of(
            model.name, forest, predictions, level, len(predictions), table.warnings, p_value
        )
        _describe(heading, predictions)
        if output_format is Format.JSON:
            write_output(out, chain(json_chunks(heading, predictions, details), [b"\n"]))
        else:
            write_output(out, csv_chunks(predictions))


def _describe(heading: Heading, predictions: Predictions) -> None:
    say(f"Effect: {heading.contrast}; {heading.scale}")
    say(f"Estimates: {heading.estimate_kind}")
    if heading.direction:
        say(for_the_terminal(f"Direction: {heading.direction}"))
    if heading.baseline:
        say(for_the_terminal(heading.baseline))
    averages = [
        ("", heading.average),
        *((f" on {quote(one.name)}", one) for one in heading.other_averages or ()),
    ]
    for name, one in averages:
        if one:
            ends = f"{100 * heading.level:.10g}% interval {rounded(one.ci_low)} to {rounded(one.ci_high)}"
            say(for_the_terminal(f"Average effect{name}: {rounded(one.estimate)} ({ends})"))
    warn(predictions.reading_warnings)
    if flagged := [warnings for warnings in predictions.warnings if warnings]:
        count = f"{len(flagged):,} of {len(predictions):,}"
        warn([f"The `warnings` column has a note on {count} patients. The first: {flagged[0][0]}"])
