"""A fitted model, from its file and its row."""

from typing import Any, NamedTuple, Self

from sqlalchemy import select

from app.store.database.rows import ModelRow
from app.store.database.sessions import Database
from app.store.storage.files import Files, model_key
from rfit_engine import Model, TrialDescription


class Edition(NamedTuple):
    """A model never changes, but for its words."""

    model_id: str
    n_renamings: int

    @classmethod
    def of(cls, row: ModelRow) -> Self:
        return cls(row.id, row.n_renamings)


def load_model(database: Database, files: Files, edition: Edition) -> Model:
    model = Model.from_bytes(files.get(model_key(edition.model_id)))
    if not edition.n_renamings:
        return model
    with database.read() as session:
        description = session.scalar(select(ModelRow.description).filter_by(id=edition.model_id))
    return in_the_words_of(description, model) if description else model


def in_the_words_of(description: dict[str, Any], model: Model) -> Model:
    spec = TrialDescription.model_validate(description).spec
    return model.renamed(spec.labels, spec.about)
