"""The fit that the faults strike, and how it is watched: through the database and the workers' logs."""

import json
from contextlib import closing, suppress

from sqlalchemy import select

from app.store.database.rows import ModelRow, StepRow
from app.store.database.sessions import Database
from tests.e2e.trials import ask_for_fit, body_of, patients, predict, ready, the_trial
from tests.support.process import wait_until

TRIAL, NEW = the_trial(5000), patients(20).select("x2")
SEVERAL_BATCHES = {"n_trees": 4000, "max_depth": 1, "covariates": NEW.columns}
HUGE = SEVERAL_BATCHES | {"n_trees": 50_000, "max_depth": 6}
QUICK_RECOVERY = {"RFIT_LEASE_SECONDS": "2", "RFIT_SWEEP_SECONDS": "0.2"}


class Fit:
    """`service` is a Stack or a Serve."""

    def __init__(self, service, data=TRIAL, options=SEVERAL_BATCHES, database_url=None):
        self.service = service
        self._database_url = database_url or service.env["RFIT_DATABASE_URL"]
        self.model = body_of(ask_for_fit(service.client, data, **options), 202)
        self.id = self.model["id"]
        self.finished = {}  # step: attempt, as last seen before a fault

    def _rows(self, query):
        with closing(Database(self._database_url)) as database, database.read() as session:
            return session.scalars(query).all()

    def row(self):
        return self._rows(select(ModelRow).filter_by(id=self.id))[0]

    def steps(self, state):
        steps = self._rows(select(StepRow).filter_by(model_id=self.id, state=state))
        return {step.number: step.attempts for step in steps}

    def failures(self):
        return [
            failure for failure in self._rows(select(StepRow.failure).filter_by(model_id=self.id)) if failure
        ]

    def events(self, name):
        found = []
        for line in self.service.log_text().splitlines():
            if self.id in line and f'"{name}"' in line:
                with suppress(json.JSONDecodeError):  # a kill can cut a line short
                    found.append(json.loads(line))
        return found

    def starts_of(self, step):
        return [event for event in self.events("step_started") if event["step"] == step]

    def freeze_in_mid_batch(self, worker):
        """Freeze it with a batch finished and another under way. Returns the start of that one."""

        def under_way():
            pids = {process.pid for process in worker.family()}
            done = {event["step"] for event in self.events("step_done")}
            started = [e for e in self.events("step_started") if e["pid"] in pids and e["kind"] == "grow"]
            return [event for event in started if event["step"] not in done and len(done) >= 2]

        def caught():
            if not under_way():
                return None
            worker.freeze()
            self.finished, leased = self.steps("done"), self.steps("leased")
            batch = next((event for event in under_way() if event["step"] in leased), None)
            if batch is None:
                worker.thaw()
            return batch

        return wait_until(caught, "a batch under way")

    def ended(self):
        """Its row, asking no API."""
        return wait_until(lambda: (row := self.row()).finished_at and row, "the fit to end")

    def assert_unharmed(self, undisturbed, client=None):
        """It ends with the very numbers, and no step started again once it was finished."""
        client = client or self.service.client
        assert predict(client, ready(client, self.model), NEW) == undisturbed
        logged = [(event["step"], event["attempt"]) for event in self.events("step_done")]
        assert len(logged) == len(dict(logged)) > 4
        for step, attempt in [*logged, *self.finished.items()]:
            attempts = [event["attempt"] for event in self.starts_of(step)]
            assert max(attempts) == attempt and len(attempts) == len(set(attempts))


def files_of(stack, owner_id):
    return list((stack.folder / "files").rglob(f"{owner_id}*"))
