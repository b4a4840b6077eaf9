"""How much a trial can be asked to tell. That goes by its patients, and by its events where those are few."""

from enum import Enum, auto

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.protocol import Training


class Richness(Enum):
    ARMS = auto()  # everyone has their arm's mean
    REGRESSION = auto()  # the prognosis is a plain regression, and the effect a constant
    FOREST = auto()


def richness_of(training: Training) -> Richness:
    n, n_informative = len(training.response), training.family.n_informative(training.cohort.observed)
    if n_informative < min(constants.FEWEST_INFORMATIVE, n / 2):
        return Richness.ARMS
    return Richness.FOREST if min(n, 2 * n_informative) >= constants.FEWEST_PATIENTS else Richness.REGRESSION
