"""The trial's own patients: read for a model, and kept a while for finding similar ones."""

from sqlalchemy import select

from app.predictions.cache import ModelCache, Source
from app.store.connections import Store
from app.store.database.rows import DatasetRow, ModelRow
from app.store.models import Edition
from app.store.storage.files import dataset_key
from app.web.budget import Budget
from app.web.problems import ApiError
from rfit_engine import Model, Neighbours, Trial


class TrialPatients:
    def __init__(self, store: Store, max_bytes: int, budget: Budget, models: ModelCache[Model]) -> None:
        self._store = store
        self._models = models
        self._neighbours = ModelCache(
            max_bytes, budget, Source(self._grow_neighbours, lambda one: one.nbytes, "")
        )

    def trial(self, model: ModelRow) -> Trial:
        frame = self._store.files.get_frame(dataset_key(self._dataset_id(model)))
        return self._models.get(Edition.of(model)).own_trial(frame)

    def neighbours(self, model: ModelRow) -> Neighbours:
        self._dataset_id(model)  # even if they are cached: another API may have deleted the dataset
        return self._neighbours.get(Edition(model.id, 0))  # they have no words

    def forget_deleted(self) -> None:
        """Drop from memory the patients of datasets and models that are gone."""
        if cached := self._neighbours.ids():
            with_dataset = select(ModelRow.id).join(DatasetRow, DatasetRow.id == ModelRow.dataset_id)
            with self._store.database.read() as session:
                kept = set(session.scalars(with_dataset.where(ModelRow.id.in_(cached))))
            for model_id in cached - kept:
                self._neighbours.forget(model_id)

    def _grow_neighbours(self, edition: Edition) -> Neighbours:
        with self._store.database.read() as session:
            model = session.get(ModelRow, edition.model_id)
        if model is None:
            raise ApiError(404, "The model has just been deleted.", field="model_id")
        return Neighbours(self.trial(model), model.options["seed"])

    def _dataset_id(self, model: ModelRow) -> str:
        if model.dataset_id is None:
            detail = (
                "This model was imported, so the service does not have its patients. "
                "For their effects, run `rfit predict --out-of-bag` on the model and the trial's file."
            )
            raise ApiError(409, detail)
        with self._store.database.read() as session:
            if session.scalar(select(DatasetRow.id).filter_by(id=model.dataset_id)) is None:
                detail = (
                    "The model's dataset was deleted, and its patients with it. The model can still predict."
                )
                raise ApiError(410, detail)
        return model.dataset_id
