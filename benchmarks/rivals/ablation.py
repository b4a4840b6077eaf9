"""What each part of the default method earns: python -m benchmarks.rivals.ablation --data FOLDER"""

import argparse
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import scenarios, simulation
from benchmarks.accuracy.estimators import Estimate
from benchmarks.accuracy.scoring import score
from benchmarks.common import in_parallel, print_table
from benchmarks.families.laws import Bernoulli, Normal
from benchmarks.families.trials import Drawn
from benchmarks.rivals.study import FIRST_SEED, Scenario, geometric_mean, settings_of
from rfit_engine import Options, fit
from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.fit import pilots, preparation
from rfit_engine.methods.adjusted.glm.linearisation import Linearisation
from rfit_engine.methods.adjusted.learner import screening
from rfit_engine.methods.adjusted.learner.learner import Learner
from rfit_engine.methods.adjusted.terms import basis
from rfit_engine.methods.adjusted.terms.index import Index
from rfit_engine.methods.adjusted.terms.terms import NO_LIMIT

SUITES = ("planted", "benchtm", "rekkas", "nie-wager", "dense", "own")
NEVER = 1e-30  # as prior odds

Switch = Callable[[], AbstractContextManager[Any]]


def with_constants(**values: Any) -> Switch:
    return lambda: patch.multiple(constants, **values)


def replacing(owner: Any, name: str, stand_in: Callable[..., Any]) -> Switch:
    return lambda: patch.object(owner, name, stand_in)


def changing(owner: Any, name: str, change: Callable[[Any], Any]) -> Switch:
    """What that function returns."""
    function = getattr(owner, name)
    return replacing(owner, name, lambda *arguments: change(function(*arguments)))


WITHOUT: dict[str, Switch] = {
    "trees": changing(Learner, "_rules", lambda rules: rules._replace(max_depth=0)),
    "the effect's second tree": with_constants(EFFECT=constants.EFFECT._replace(boosting_rounds=1)),
    "curves and logarithms": changing(basis, "_curves", lambda functions: functions[:1]),
    "products": replacing(screening, "_pairs", lambda _: []),
    "the ridge": replacing(screening, "_blocks", lambda *_: []),
    "the index": replacing(pilots.Pilots, "index_of", lambda *_: Index.none()),
    "the prognosis as a modifier": replacing(pilots, "weight_of_prognosis", lambda _: 0.0),
    "higher odds for prognostic covariates": changing(pilots.Pilots, "_relevance", np.ones_like),
    "each patient's noise": replacing(preparation, "noise_from", np.ones_like),
    "winsorising": replacing(Linearisation, "_winsorised", lambda _, working: working.residual),
    "the limit on an effect's terms": with_constants(LARGEST_MODIFIER=NO_LIMIT),
    "the likelihood's power": with_constants(LIKELIHOOD_POWER=1.0),
    "a constant difference as a rival to a constant ratio": with_constants(ABSOLUTE_ODDS=NEVER),
}


class Own(NamedTuple):
    """One of the scenarios of benchmarks/accuracy, drawn as the other suites are."""

    scenario: simulation.Scenario

    def draw(self, seed: int) -> Drawn:
        trial, law = self.scenario.draw(seed), Bernoulli() if self.scenario.logit else Normal()
        truth, nominal = np.outer([0, 1], trial.ite_test), tuple(range(len(self.scenario.levels)))
        return Drawn(law, trial.x, trial.arm, {"y": trial.y}, trial.x_test, truth, nominal)


def settings_in(suite: str, data: Path) -> Sequence[Scenario | Own]:
    return [Own(one) for one in scenarios.TUNING] if suite == "own" else settings_of(suite, data)


def squared_errors(suite: str, data: Path, number: int, seed: int, n_trees: int) -> list[float]:
    """Of the whole method, and then without each part."""
    trial, errors = settings_in(suite, data)[number].draw(seed), []
    read, new = trial.read(), trial.patients(trial.x_new)
    switches: list[Switch] = [nullcontext, *WITHOUT.values()]
    for switch in switches:
        with switch():
            model = fit(read, Options(seed=seed, n_trees=n_trees), n_jobs=1)
        errors.append(score(Estimate(model.ite(model.encode(new).x)), trial.truth[1] - trial.truth[0]).mse)
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds the folders benchtm and rekkas")
    parser.add_argument("--trials", type=int, default=4, help="of each setting")
    parser.add_argument("--trees", type=int, default=100)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    arguments = parser.parse_args()
    columns = []
    for suite in arguments.suites:
        n_settings = len(settings_in(suite, arguments.data))
        calls = [
            (suite, arguments.data, number, FIRST_SEED + k, arguments.trees)
            for number in range(n_settings)
            for k in range(arguments.trials)
        ]
        errors = np.reshape(in_parallel(squared_errors, calls), (n_settings, arguments.trials, -1))
        whole, *without = errors.mean(axis=1).T
        columns.append([geometric_mean(one / whole) for one in without])
    print_table(["MSE without", *arguments.suites], zip(WITHOUT, *columns, strict=True))


if __name__ == "__main__":
    main()
