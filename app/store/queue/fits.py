"""The life of a fit in the database: its steps, who holds them, and how it ends.

Every change locks the model's row first, so the changes to one fit happen one at a time.
"""

import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app.store.database.rows import (
    UNFINISHED,
    ModelRow,
    Status,
    StepKind,
    StepRow,
    StepState,
    ValidationRow,
    now,
)
from app.store.database.sessions import Database
from app.store.queue.evidence_steps import (
    add_evidence_steps,
    fold_steps_in_use,
    open_evidence_after_its_folds,
)
from app.store.storage.files import Files, model_key

# A step's turn comes this long after that of the step before it. A new fit so overtakes the
# later steps of a long one, and the long one still cannot be put off for ever.
TURN = timedelta(minutes=1)
EVIDENCE_PATIENCE = timedelta(seconds=20)  # after which it no longer lets fits go first
WORKER_PATIENCE = timedelta(seconds=5)  # an idle worker takes a step far sooner
RETRY_PAUSE = timedelta(seconds=2)
WORKER_LOST = "its worker stopped answering, perhaps killed for lack of memory"
FITTING = (StepKind.PREPARE, StepKind.GROW, StepKind.ASSEMBLE)
BESIDE_FITS = (StepKind.FOLD, StepKind.EVIDENCE, StepKind.VALIDATE)  # a worker runs these in a second thread
FIRST_VALIDATION_STEP = 2**32


@dataclass(frozen=True)
class Claim:
    """The right to run a step. `step.attempts` is the fencing token: a later claim has a higher one."""

    model: ModelRow
    step: StepRow
    validation: ValidationRow | None = None


def add_steps(session: Session, model_id: str, batches: list[tuple[int, int]]) -> None:
    """Step 0 prepares, steps 1 to n grow the batches, and the last assembles."""
    forest = (0, batches[-1][1])
    work = [(StepKind.PREPARE, forest), *((StepKind.GROW, b) for b in batches), (StepKind.ASSEMBLE, forest)]
    start = now()
    session.add_all(
        StepRow(
            model_id=model_id,
            number=number,
            kind=kind,
            first_tree=first_tree,
            stop_tree=stop_tree,
            state=StepState.BLOCKED if number else StepState.WAITING,
            # Assembling frees the fit's files and its client, so it goes to the front.
            turn=start if kind is StepKind.ASSEMBLE else start + number * TURN,
        )
        for number, (kind, (first_tree, stop_tree)) in enumerate(work)
    )


def add_validation(session: Session, validation: ValidationRow) -> None:
    """Its step's number is drawn, so that a late worker of a deleted validation cannot take another's for its own."""
    validation.step_number = FIRST_VALIDATION_STEP + secrets.randbelow(2**52)
    step = StepRow(model_id=validation.model_id, number=validation.step_number, kind=StepKind.VALIDATE)
    step.first_tree, step.stop_tree, step.state, step.turn = 0, 0, StepState.WAITING, now()
    session.add_all([validation, step])


class Fits:
    def __init__(self, database: Database, files: Files, lease_seconds: float, max_attempts: int) -> None:
        self._database = database
        self._files = files
        self._max_attempts = max_attempts
        self.lease = timedelta(seconds=lease_seconds)

    def next_waiting(self, kinds: Collection[StepKind] = tuple(StepKind)) -> str | None:
        """The id of the model whose turn it is."""
        with self._database.read() as session:
            waiting = select(StepRow.model_id).filter_by(state=StepState.WAITING)
            return session.scalar(waiting.where(StepRow.kind.in_(kinds)).order_by(StepRow.turn).limit(1))

    def any_is_overdue(self) -> bool:
        """Whether any evidence or validation has let fits go first for too long."""
        overdue = (
            select(StepRow.model_id).filter_by(state=StepState.WAITING).where(StepRow.kind.in_(BESIDE_FITS))
        )
        with self._database.read() as session:
            return (
                session.scalar(overdue.where(StepRow.turn < now() - EVIDENCE_PATIENCE).limit(1)) is not None
            )

    def any_is_held(self) -> bool:
        """Whether a worker is at work, as far as its lease shows."""
        held = select(StepRow.model_id).filter_by(state=StepState.LEASED).where(StepRow.leased_until > now())
        with self._database.read() as session:
            return session.scalar(held.limit(1)) is not None

    def left_waiting(self, models: Collection[ModelRow]) -> set[str]:
        """The ids of those fits that no worker has touched of late, if none is at work on another either."""
        since = now() - WORKER_PATIENCE
        old = {model.id for model in models if model.status in UNFINISHED and model.created_at < since}
        if not old or self.any_is_held():
            return set()
        touched = select(StepRow.model_id).where(StepRow.leased_until > since + self.lease)
        with self._database.read() as session:
            return old - set(session.scalars(touched))

    def claim(self, kinds: Collection[StepKind] = FITTING) -> Claim | None:
        """Lease the step whose turn it is, of any fit."""
        while model_id := self.next_waiting(kinds):
            with self._database.write(self.lease) as session:
                model = session.get(ModelRow, model_id, with_for_update=True)
                waiting = select(StepRow).filter_by(model_id=model_id, state=StepState.WAITING)
                step = session.scalar(
                    waiting.where(StepRow.kind.in_(kinds)).order_by(StepRow.turn, StepRow.number).limit(1)
                )
                if model is None or step is None:
                    continue  # another process was quicker
                claim = _claim_of(session, model, step)
                work = claim.validation or model
                if work.status is Status.QUEUED:
                    work.status, work.started_at = Status.RUNNING, now()
                step.state, step.leased_until, step.failure = StepState.LEASED, now() + self.lease, None
                step.attempts += 1
                return claim
        return None

    def renew(self, claim: Claim) -> None:
        with self._database.write(self.lease) as session:
            if held := _still_held(session, claim):
                held.step.state, held.step.leased_until = StepState.LEASED, now() + self.lease

    def finish(self, claim: Claim, findings: dict[str, Any] | None = None) -> bool:
        """Record a step, and its `findings` in the row that it is for. If the claim was lost: neither, and False."""
        with self._database.write(self.lease) as session:
            if held := _still_held(session, claim):
                held.step.state = StepState.DONE
                for column, value in (findings or {}).items():
                    setattr(held.validation or held.model, column, value)
                _advance(session, held)
        if held is None or held.model.status is Status.READY:
            self.tidy(claim.model.id)
        return held is not None

    def retry(self, claim: Claim, failure: str) -> bool:
        """Cut the lease short, so that the step is offered again after a pause. False if it had been lost."""
        with self._database.write(self.lease) as session:
            if held := _still_held(session, claim):
                held.step.state, held.step.failure = StepState.LEASED, failure
                held.step.leased_until = now() + min(RETRY_PAUSE, self.lease)
        if held is None:
            self.tidy(claim.model.id)
        return held is not None

    def fail(self, claim: Claim, error: str) -> None:
        """End work that would fail again in the same way."""
        with self._database.write(self.lease) as session:
            if held := _still_held(session, claim):
                _give_up(session, held, error)
        self.tidy(claim.model.id)

    def cancel(self, model_id: str) -> None:
        with self._database.write(self.lease) as session:
            model = session.get(ModelRow, model_id, with_for_update=True)
            if model is not None and model.status in UNFINISHED:
                _end(session, model, Status.CANCELLED)
        self.tidy(model_id)

    def release_expired(self) -> None:
        """Offer again each step whose lease ran out, or give up if it has had all its attempts."""
        expired = select(StepRow).filter_by(state=StepState.LEASED).where(StepRow.leased_until < now())
        with self._database.read() as session:
            model_ids = {step.model_id for step in session.scalars(expired)}
        for model_id in model_ids:
            with self._database.write(self.lease) as session:
                if (model := session.get(ModelRow, model_id, with_for_update=True)) is None:
                    continue
                for step in session.scalars(expired.filter_by(model_id=model_id)).all():
                    if step.attempts >= self._max_attempts:
                        cause = step.failure or WORKER_LOST
                        error = f"The {step.kind} step was tried {step.attempts} times. Last time, {cause}."
                        _give_up(session, _claim_of(session, model, step), error)
                        if step.kind in FITTING:
                            break  # its other steps went with it
                    else:
                        step.state = StepState.WAITING
            self.tidy(model_id)

    def tidy(self, model_id: str) -> None:
        """Remove the files that a fit no longer needs, if it has ended or been deleted."""
        with self._database.read() as session:
            status = session.scalar(select(ModelRow.status).filter_by(id=model_id))
            folds = fold_steps_in_use(session, model_id)
        if status in UNFINISHED:
            return
        if status is not Status.READY:
            self._files.delete(model_key(model_id))
        # Last, since they lead the sweep to what a crash here leaves.
        self._files.delete_steps(model_id, but=folds)


def _still_held(session: Session, claim: Claim) -> Claim | None:
    """The claim's rows as they are now, locked, unless the step has gone to another or the fit has ended."""
    model = session.get(ModelRow, claim.model.id, with_for_update=True)
    step = session.get(StepRow, (claim.model.id, claim.step.number))
    # A lease that ran out, say while the database was down, is good until another takes the step.
    if model and step and step.state is not StepState.DONE and step.attempts == claim.step.attempts:
        return _claim_of(session, model, step)
    return None


def _claim_of(session: Session, model: ModelRow, step: StepRow) -> Claim:
    if step.kind is not StepKind.VALIDATE:
        return Claim(model, step)
    return Claim(
        model,
        step,
        session.scalar(select(ValidationRow).filter_by(model_id=model.id, step_number=step.number)),
    )


def _advance(session: Session, held: Claim) -> None:
    """Update the progress, and open the next kind of step once all before it are done."""
    model, done = held.model, held.step
    if held.validation:
        held.validation.status, held.validation.finished_at = Status.READY, now()
    if done.kind in BESIDE_FITS:
        _remove(session, done)
        return
    steps = select(StepRow.kind, StepRow.state, func.count()).filter_by(model_id=model.id)
    counts = session.execute(steps.group_by(StepRow.kind, StepRow.state)).all()
    model.progress = sum(n for _, state, n in counts if state is StepState.DONE) / sum(n for *_, n in counts)
    kinds_left = {kind for kind, state, _ in counts if state is not StepState.DONE}
    if not kinds_left:
        _end(session, model, Status.READY)
        add_evidence_steps(session, model, done)
        return
    current = next(kind for kind in StepKind if kind in kinds_left)
    blocked = update(StepRow).filter_by(model_id=model.id, kind=current, state=StepState.BLOCKED)
    session.execute(blocked.values(state=StepState.WAITING))


def _give_up(session: Session, held: Claim, error: str) -> None:
    """A model whose evidence or validation fails stays ready."""
    if held.step.kind in FITTING:
        _end(session, held.model, Status.FAILED, error)
        return
    if validation := held.validation:
        validation.status, validation.error, validation.finished_at = Status.FAILED, error, now()
    elif held.step.kind is StepKind.EVIDENCE:  # it fits any fold that failed
        held.model.evidence_error = error
    _remove(session, held.step)


def _remove(session: Session, step: StepRow) -> None:
    session.delete(step)
    if step.kind is StepKind.FOLD:
        open_evidence_after_its_folds(session, step.model_id)


def _end(session: Session, model: ModelRow, status: Status, error: str | None = None) -> None:
    model.status, model.error, model.finished_at = status, error, now()
    session.execute(delete(StepRow).filter_by(model_id=model.id))
