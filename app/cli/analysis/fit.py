"""`rfit fit`: from a trial's file to a model file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import rfit_engine
from app.cli.analysis.files import STANDARD_STREAM, check_output, is_stream, write_output
from app.cli.analysis.flags import with_flags
from app.cli.analysis.messages import for_the_terminal, short_errors, warn
from app.cli.analysis.stacked_files import Stack, StackColumn, StackRename, stacking_of
from app.cli.analysis.trial_file import Join, JoinColumns, On, read_trial_file, with_lists_split
from app.cli.console import fail, say
from app.cli.startup.environment import read_settings
from app.cli.startup.kernels import prepare_kernels
from app.limits import Limits
from app.tables import ReadOptions, codebook_for
from rfit_engine import Model, Options, Trial, TrialDescription, TrialSpec

MOST_ROWS_NAMED = 5

File = Annotated[Path, typer.Argument(help="The trial, one row a patient; `-` for standard input.")]
Out = Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Threads that grow trees.", show_default="one a core")]
Evidence = Annotated[
    bool,
    typer.Option(
        help="Test whether patients differ in their effect, and keep the summary in the model file."
    ),
]


@with_flags("spec", "options", "reading")
def fit(
    file: File,
    *,
    out: Out,
    jobs: Jobs = None,
    evidence: Evidence = True,
    join: Join = None,
    on: On = None,
    join_columns: JoinColumns = None,
    stack: Stack = None,
    stack_column: StackColumn = None,
    stack_rename: StackRename = None,
    spec: TrialSpec,
    options: Options,
    reading: ReadOptions,
) -> None:
    limits, stacking = read_settings(Limits), stacking_of(stack, stack_column, stack_rename)
    with short_errors():
        limits.check_trees(options.n_trees)
        check_output(out, file, join or file, *stacking.files.values())
        if out == STANDARD_STREAM and sys.stdout.isatty():
            fail("a model is not text. Give --out the name of a file.")
        table = read_trial_file(file, join, on, join_columns, reading, limits, stacking)
        spec = with_lists_split(spec, table.frame, spec)
        trial = rfit_engine.read_trial(table.frame, spec, codebook_for(spec, table))
        limits.check_levels(trial)
        options = options.resolve(trial)
        _describe(trial.description)
        warn(warning for warning in trial.description.warnings if warning not in table.warnings)
        prepare_kernels(options.method)
        model = _fit_with_progress(trial, options, jobs)
        warn(warning for warning in model.warnings if warning not in trial.description.warnings)
        wrote = f"Wrote {out}: method {options.method}, {options.n_trees:,} trees, seed {options.seed}."
        if not evidence or not is_stream(out):  # a stream can be written only once
            write_output(out, [model.to_bytes()])
            say(wrote)
        if evidence:
            write_output(out, [_with_evidence(model, trial, jobs).to_bytes()])
            say(wrote if is_stream(out) else f"Added the evidence to {out}. `rfit report` shows it.")


def _with_evidence(model: Model, trial: Trial, jobs: int | None) -> Model:
    say("Working out the evidence.")
    summary = rfit_engine.summarise(model, trial, jobs)
    for sentence in summary.verdict:
        say(sentence)
    for other in summary.other_outcomes or ():
        say(f"{other.name}: {' '.join(other.verdict)}")
    return model.with_summary(summary)


def _describe(trial: TrialDescription) -> None:
    say(f"Patients: {trial.n_patients:,} ({trial.n_control:,} control, {trial.n_treated:,} treated)")
    for group in trial.left_out:
        rows = ", ".join(map(str, group.rows[:MOST_ROWS_NAMED]))
        more = ", ..." if group.count > MOST_ROWS_NAMED else ""
        say(for_the_terminal(f"Left out: {group.count:,}, {group.reason} (rows {rows}{more})"))
    say(f"Family: {trial.spec.family}")
    if trial.spec.modifiers is not None:
        say(f"May change the effect: {', '.join([*trial.spec.modifiers, 'baseline risk'])}")
    say(f"Effect: {trial.contrast}; {trial.scale}")
    say(for_the_terminal(f"Direction: {trial.direction}"))
    for name, other in trial.others_by_name.items():
        say(
            for_the_terminal(
                f"Also {name}: {other.n_patients:,} patients; {other.scale}. Direction: {other.direction}"
            )
        )


def _fit_with_progress(trial: Trial, options: Options, jobs: int | None) -> Model:
    with typer.progressbar(length=options.n_trees, label="Fitting", file=sys.stderr) as bar:
        return rfit_engine.fit(
            trial, options, jobs, progress=lambda share: bar.update(round(share * options.n_trees) - bar.pos)
        )
