"""How much a trial can be asked to tell. That goes by its patients, and by its events where those are few."""

from enum import Enum, auto

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.protocol import Training


class Complexity(Enum):
    ARMS = auto()  # everyone has their arm's mean
    REGRESSION = auto()  # the prognosis is a plain regression, and the effect a constant
    FOREST = auto()


def complexity_of(training: Training) -> Complexity:
    n, n_informative = len(training.response), training.family.n_informative(training.cohort.observed)
    if n_informative < min(constants.FEWEST_INFORMATIVE, n / 2):
        return Complexity.ARMS
    return (
        Complexity.FOREST if min(n, 2 * n_informative) >= constants.FEWEST_PATIENTS else Complexity.REGRESSION
    )
