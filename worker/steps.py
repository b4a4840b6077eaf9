"""What each kind of step reads, asks of the engine, and writes.

A step's output depends on the fit alone, so running it twice writes the same file twice.
"""

import functools
from typing import Any

from app.store.evidence import findings_of
from app.store.files import Files, dataset_key, model_key, step_key
from app.store.fits import Claim
from app.store.rows import ModelRow, StepKind
from rfit_engine import (
    Batch,
    Model,
    Options,
    Plan,
    Trial,
    TrialSpec,
    assemble,
    grow,
    prepare,
    read_trial,
    summarise,
)


class StepRunner:
    def __init__(self, files: Files) -> None:
        self._files = files

        @functools.lru_cache(maxsize=2)  # a long fit, and the short one that overtakes it
        def plan_of(model_id: str) -> Plan:
            return Plan.from_bytes(files.get(step_key(model_id, 0)))

        self._plan_of = plan_of

    def run(self, claim: Claim) -> dict[str, Any] | None:
        """Write the step's file, if it has one. Returns what belongs in the model's row."""
        row, step, files = claim.model, claim.step, self._files
        match step.kind:
            case StepKind.PREPARE:
                plan = prepare(self._trial_of(row), Options.model_validate(row.options))
                files.put(step_key(row.id, step.number), plan.to_bytes())
            case StepKind.GROW:
                batch = grow(self._plan_of(row.id), step.first_tree, step.stop_tree)
                files.put(step_key(row.id, step.number), batch.to_bytes())
            case StepKind.ASSEMBLE:
                batches = [Batch.from_bytes(files.get(step_key(row.id, n))) for n in range(1, step.number)]
                model = assemble(self._plan_of(row.id), batches)
                files.put(model_key(row.id), model.to_bytes())
                return findings_of(model)
            case StepKind.EVIDENCE:
                model = Model.from_bytes(files.get(model_key(row.id)))
                return findings_of(model.with_summary(summarise(model, self._trial_of(row), n_jobs=1)))
        return None

    def _trial_of(self, row: ModelRow) -> Trial:
        assert row.dataset_id is not None  # only an imported model has none, and it has no steps
        spec = TrialSpec.model_validate(row.description["spec"])
        return read_trial(self._files.get_frame(dataset_key(row.dataset_id)), spec)
