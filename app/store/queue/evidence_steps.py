"""The steps of a model's evidence. A large trial has one for each fold, so that several workers can share them.

The folds' steps have the numbers just before the evidence's own. Their files only save it time: it fits
whichever fold it does not find.
"""

from typing import Any

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.store.database.rows import ModelRow, StepKind, StepRow, StepState, now
from rfit_engine.evidence.inference.crossfit import FOLDS

FEWEST_PATIENTS_SHARED = 20_000  # with fewer, a fold is fitted sooner than a step is handed over


def add_evidence_steps(session: Session, model: ModelRow, assembly: StepRow) -> None:
    kinds = [StepKind.FOLD] * _n_fold_steps(model.description) + [StepKind.EVIDENCE]
    for number, kind in enumerate(kinds, assembly.number + 1):
        step = StepRow(model_id=model.id, number=number, kind=kind, turn=now())
        step.first_tree, step.stop_tree = assembly.first_tree, assembly.stop_tree
        step.state = StepState.WAITING if kind is kinds[0] else StepState.BLOCKED
        session.add(step)


def fold_of_step(step_number: int) -> int:
    return step_number % FOLDS


def fold_steps_of(description: dict[str, Any], evidence_number: int) -> range:
    return range(evidence_number - _n_fold_steps(description), evidence_number)


def _n_fold_steps(description: dict[str, Any]) -> int:
    return FOLDS if description["n_patients"] >= FEWEST_PATIENTS_SHARED else 0


def fold_steps_in_use(session: Session, model_id: str) -> range:
    """The numbers of those whose files the evidence has yet to read."""
    evidence = select(StepRow.number, ModelRow.description).join(ModelRow).where(ModelRow.id == model_id)
    found = session.execute(evidence.where(StepRow.kind == StepKind.EVIDENCE)).first()
    return fold_steps_of(found.description, found.number) if found else range(0)


def open_evidence_after_its_folds(session: Session, model_id: str) -> None:
    session.flush()
    if not session.scalar(select(StepRow).filter_by(model_id=model_id, kind=StepKind.FOLD).limit(1)):
        blocked = update(StepRow).filter_by(
            model_id=model_id, kind=StepKind.EVIDENCE, state=StepState.BLOCKED
        )
        session.execute(blocked.values(state=StepState.WAITING))
