"""What each kind of step reads, asks of the engine, and writes.

A step's output depends on the fit alone, so running it twice writes the same file twice.
"""

import functools
from contextlib import suppress
from typing import Any

import polars as pl

from app.store.database.evidence import findings_of
from app.store.database.rows import ModelRow, StepKind
from app.store.models import in_the_words_of
from app.store.queue.evidence_steps import fold_of_step, fold_steps_of
from app.store.queue.fits import Claim
from app.store.storage.files import Files, MissingFileError, dataset_key, model_key, step_key
from rfit_engine import (
    Batch,
    Model,
    ModelFileError,
    Options,
    Plan,
    TrialDescription,
    assemble,
    grow,
    prepare,
    reread_trial,
    summarise,
)
from rfit_engine.evidence.inference.crossfit import fit_without, n_folds
from rfit_engine.methods.protocol import Effort
from rfit_engine.runtime.cores import available_cores
from rfit_engine.storage.model_file import is_outdated
from rfit_engine.validation import Setting, reread_second_trial, validate

# No other step of the fit can run beside its first and its last, or beside the end of its evidence.
WHILE_OTHERS_WAIT = Effort(min(available_cores(), 4))


class StepRunner:
    def __init__(self, files: Files) -> None:
        self._files = files

        @functools.lru_cache(maxsize=2)  # a long fit, and the short one that overtakes it
        def stored_plan(model_id: str) -> Plan | None:
            content = files.get(step_key(model_id, 0))
            return None if is_outdated("plan", content) else Plan.from_bytes(content)

        self._stored_plan = stored_plan

    def run(self, claim: Claim) -> dict[str, Any] | None:
        """Write the step's file, if it has one. Returns what belongs in the model's row, or the validation's."""
        row, step, files = claim.model, claim.step, self._files
        match step.kind:
            case StepKind.PREPARE:
                self._prepare(row)
            case StepKind.GROW:
                batch = grow(self._plan_of(row), step.first_tree, step.stop_tree)
                files.put(step_key(row.id, step.number), batch.to_bytes())
            case StepKind.ASSEMBLE:
                plan = self._plan_of(row)
                model = assemble(
                    plan,
                    [self._batch_of(row, number, plan) for number in range(1, step.number)],
                    WHILE_OTHERS_WAIT,
                )
                files.put(model_key(row.id), model.to_bytes())
                # A fit that an earlier release queued has only now been given a family.
                return findings_of(model) | {"description": model.description.model_dump(mode="json")}
            case StepKind.FOLD:
                model = self._model_of(row)
                trial = model.own_trial(self._table_of(row))
                if n_folds(trial, model.options):
                    fold = fit_without(fold_of_step(step.number), trial, model.options)
                    files.put(step_key(row.id, step.number), fold.to_bytes())
            case StepKind.EVIDENCE:
                model = self._model_of(row)
                trial, folds = model.own_trial(self._table_of(row)), self._folds_of(row, step.number)
                return findings_of(
                    model.with_summary(summarise(model, trial, WHILE_OTHERS_WAIT.n_threads, folds=folds))
                )
            case StepKind.VALIDATE:
                assert claim.validation
                model, setting = self._model_of(row), Setting.model_validate(claim.validation.setting)
                second = reread_second_trial(
                    model, files.get_frame(dataset_key(claim.validation.dataset_id)), setting
                )
                result = validate(model, second, n_jobs=WHILE_OTHERS_WAIT.n_threads)
                # The setting has the one copy of the trial's description, which forgets row numbers.
                known: Any = dict.fromkeys(("trial", "shift", "warnings"), True)
                known["other_outcomes"] = {"__all__": {"trial"}}
                return {"result": result.model_dump(mode="json", exclude=known)}
        return None

    def _model_of(self, row: ModelRow) -> Model:
        model = Model.from_bytes(self._files.get(model_key(row.id)))
        return in_the_words_of(row.description, model) if row.n_renamings else model

    def _prepare(self, row: ModelRow) -> Plan:
        trial = reread_trial(self._table_of(row), TrialDescription.model_validate(row.description))
        plan = prepare(trial, Options.model_validate(row.options), WHILE_OTHERS_WAIT)
        self._files.put(step_key(row.id, 0), plan.to_bytes())
        return plan

    def _plan_of(self, row: ModelRow) -> Plan:
        """What an earlier release left of a fit under way is made again, since its format differs."""
        if plan := self._stored_plan(row.id):
            return plan
        self._stored_plan.cache_clear()
        return self._prepare(row)

    def _batch_of(self, row: ModelRow, number: int, plan: Plan) -> Batch:
        content = self._files.get(step_key(row.id, number))
        batch = Batch.from_bytes(content)
        return grow(plan, batch.trees.start, batch.trees.stop) if is_outdated("batch", content) else batch

    def _folds_of(self, row: ModelRow, evidence_number: int) -> dict[int, Model]:
        """Evidence that an earlier release queued may find no files, or files of another kind, in their place."""
        folds = {}
        for number in fold_steps_of(row.description, evidence_number):
            with suppress(MissingFileError, ModelFileError):
                folds[fold_of_step(number)] = Model.from_bytes(self._files.get(step_key(row.id, number)))
        return folds

    def _table_of(self, row: ModelRow) -> pl.DataFrame:
        assert row.dataset_id is not None  # only an imported model has none, and it has no steps
        return self._files.get_frame(dataset_key(row.dataset_id))
