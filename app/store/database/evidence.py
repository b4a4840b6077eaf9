"""A model's evidence in its row, so that it is recorded with its step and deleted with its model.

It is kept without the trial's description, of which the row has the one copy that forgets row numbers.
"""

from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.store.database.rows import ModelRow, Status, StepKind, StepRow
from app.store.database.sessions import Database
from rfit_engine import Model, Summary
from rfit_engine.evidence.verdicts import put_into_words

DATASET_DELETED = "Its dataset was deleted first."
WITHOUT_DESCRIPTIONS: Any = {"trial": True, "other_outcomes": {"__all__": {"trial"}}}


def findings_of(model: Model) -> dict[str, Any]:
    """The columns of a model's row that only the fitted model can fill."""
    if (summary := model.summary) is None:
        return {"warnings": model.warnings}
    return {
        "warnings": model.warnings,
        "summary": summary.model_dump(mode="json", exclude=WITHOUT_DESCRIPTIONS),
        "heterogeneity_p_value": summary.heterogeneity_p_value,
    }


def stored_summary(database: Database, model_id: str) -> Summary | None:
    with database.read() as session:
        columns = ModelRow.summary, ModelRow.description, ModelRow.n_renamings
        row = session.execute(select(*columns).filter_by(id=model_id)).first()
    if not (row and row.summary):
        return None
    summary = described(row.summary, row.description)
    return put_into_words(summary) if row.n_renamings else summary


def described(summary: dict[str, Any], trial: dict[str, Any]) -> Summary:
    """With that description, and each other outcome's summary with its own."""
    each = zip(summary.get("other_outcomes") or (), trial.get("other_descriptions") or (), strict=True)
    others = [other | {"trial": description} for other, description in each]
    return Summary.model_validate(summary | {"trial": trial, "other_outcomes": others or None})


def abandon_evidence(session: Session, model: ModelRow) -> None:
    """For a locked model whose dataset is going. A step under way finds its claim gone."""
    if model.status is Status.READY and model.heterogeneity_p_value is None:
        model.evidence_error = DATASET_DELETED
        steps = delete(StepRow).filter_by(model_id=model.id)
        session.execute(steps.where(StepRow.kind.in_((StepKind.FOLD, StepKind.EVIDENCE))))
