"""Mixed load on two APIs and two workers, whose parts are killed at random: python -m benchmarks.soak"""

import random
import secrets
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import typer

from benchmarks.common import print_table
from tests.e2e.trials import REQUEST, ask_to_validate, fit, patients, predict, summary_of, the_trial, upload
from tests.support.stack import Stack

SETTINGS = {"RFIT_LEASE_SECONDS": "3", "RFIT_SWEEP_SECONDS": "0.5"}
TRIALS = [(the_trial(400), 200), (the_trial(3000), 2000)]  # with the trees of their fits
NEW = patients(5)
PREDICT_PAUSE, KILL_PAUSE = 0.1, 3.0
DRAIN_SECONDS = 600


class Soak:
    def __init__(self, stack: Stack, seed: int) -> None:
        self.stack = stack
        self.chance = random.Random(seed)
        self.counts: Counter[str] = Counter()
        self.kills: list[str] = []
        self.accepted: dict[str, int] = {}  # model id: which trial
        self.models = [fit(stack.client, trial, n_trees=n_trees) for trial, n_trees in TRIALS]
        self.undisturbed = [predict(stack.client, model, NEW) for model in self.models]
        self.summaries = [self._findings(summary_of(stack.client, model)) for model in self.models]
        self.second_trial = upload(stack.client, the_trial(600, seed=2))
        self.validation = self._findings(
            ask_to_validate(stack.client, self.models[0], self.second_trial).json()
        )
        self.validations: list[str] = []
        self._victims: list[str] = []

    @staticmethod
    def _findings(answer: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in answer.items() if not name.endswith(("id", "_at"))}

    def _send(self, kind: str, path: str, **content: Any) -> Any:
        """As a load balancer would: to the first API that answers. None if neither does."""
        headers = {"Idempotency-Key": secrets.token_hex()}
        for api in self.stack.apis:
            with suppress(httpx.TransportError):
                response = api.client.post(path, headers=headers, **content)
                if response.is_success:
                    return response.json()
                if response.status_code not in (429, 503):
                    self.counts["unexpected errors"] += 1
        self.counts[f"{kind} turned away"] += 1
        return None

    def ask_for_fit(self) -> None:
        which = int(len(self.accepted) % 4 == 3)
        trial, n_trees = TRIALS[which]
        if dataset := self._send("fits", "/v1/datasets", files={"file": trial.write_csv().encode()}):
            request = REQUEST | {"dataset_id": dataset["id"], "n_trees": n_trees}
            if model := self._send("fits", "/v1/models", json=request):
                self.accepted[model["id"]] = which

    def ask_to_validate(self) -> None:
        path = f"/v1/models/{self.models[0]['id']}/validations"
        if validation := self._send("validations", path, json={"dataset_id": self.second_trial}):
            self.validations.append(validation["id"])

    def ask_to_predict(self) -> None:
        path = f"/v1/models/{self.models[0]['id']}/predict"
        if answer := self._send("predictions", path, json={"patients": NEW.to_dicts()}):
            same = answer["predictions"] == self.undisturbed[0]
            self.counts["predictions right" if same else "predictions wrong"] += 1

    def kill_one(self) -> None:
        """Each kind of part has its turn, in a random order."""
        stack, chance = self.stack, self.chance
        parts = {"API": stack.apis, "worker": stack.workers, "worker child": stack.workers}
        parts |= {"Redis": [stack.redis], "PostgreSQL": [stack.postgres]}
        self._victims = self._victims or chance.sample(list(parts), len(parts))
        self.kills.append(name := self._victims.pop())
        part = chance.choice(parts[name])
        if name == "worker child":
            part.family()[-1].kill()
        else:
            part.kill()
            part.start()

    def _once_ready(self, path: str, deadline: float) -> dict[str, Any] | None:
        while True:
            response = self.stack.client.get(path, params={"wait": 5})
            answer: dict[str, Any] = response.json()
            if response.status_code == 200 and answer.get("status", "ready") == "ready":  # a summary has none
                return answer
            if answer["status"] not in ("queued", "running", "ready") or time.monotonic() > deadline:
                return None

    def outcome_of_fit(self, model_id: str, deadline: float) -> str:
        model = self._once_ready(f"/v1/models/{model_id}", deadline)
        if not (summary := model and self._once_ready(f"/v1/models/{model_id}/summary", deadline)):
            return "fits lost"
        found, which = (
            (predict(self.stack.client, model, NEW), self._findings(summary)),
            self.accepted[model_id],
        )
        return "fits finished" if found == (self.undisturbed[which], self.summaries[which]) else "fits wrong"

    def outcome_of_validation(self, validation_id: str, deadline: float) -> str:
        if not (validation := self._once_ready(f"/v1/validations/{validation_id}", deadline)):
            return "validations lost"
        return (
            "validations finished" if self._findings(validation) == self.validation else "validations wrong"
        )


def repeat(action: Callable[[], None], pause: float, is_over: Callable[[], bool]) -> None:
    while not is_over():
        action()
        time.sleep(pause)


def main(jobs: int = 100, seed: int = 1, pause: float = 0.7) -> None:
    """Until so many fits and validations are accepted, each kind with that pause.

    Ends with status 1 if one is lost, a number differs, or an error is neither 429 nor 503.
    """
    with TemporaryDirectory() as folder, Stack(folder, "postgresql", SETTINGS) as stack:
        stack.start(workers=2, concurrency=1).add_api()
        soak = Soak(stack, seed)
        load = {
            soak.ask_for_fit: pause,
            soak.ask_to_validate: pause,
            soak.ask_to_predict: PREDICT_PAUSE,
            soak.kill_one: KILL_PAUSE,
        }

        def is_over() -> bool:
            return len(soak.accepted) + len(soak.validations) >= jobs

        with ThreadPoolExecutor(len(load)) as pool:
            for running in [pool.submit(repeat, *one, is_over) for one in load.items()]:
                running.result()
        deadline = time.monotonic() + DRAIN_SECONDS
        soak.counts.update([soak.outcome_of_fit(one, deadline) for one in soak.accepted])
        soak.counts.update([soak.outcome_of_validation(one, deadline) for one in soak.validations])

    print(f"Killed: {dict(Counter(soak.kills))}\n")
    print_table(["outcome", "count"], sorted(soak.counts.items()))
    if any(name.endswith(("lost", "wrong", "errors")) for name in soak.counts):
        raise typer.Exit(1)


if __name__ == "__main__":
    typer.run(main)
