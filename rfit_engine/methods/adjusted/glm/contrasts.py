"""How the arms' predictors are made of one prognosis and of contrasts, each of which is learnt as a two-arm effect.

Two arms have one contrast. With more, each arm has its own, the control too:

    predictor of arm k = prognosis + contrast k - the mean of the contrasts over the patients' arms

It is learnt against all other patients, once their own arms' contrasts are taken out. So every patient informs
every contrast, and what one arm alone does, or all but the control, is sought in one place.
"""

from functools import cached_property

import numpy as np

from rfit_engine.runtime.arrays import F64, Flags


class Contrasts:
    def __init__(self, shares: F64) -> None:
        self.shares = shares  # (arms,) of the patients

    def __len__(self) -> int:
        return len(self.sides)

    @classmethod
    def of_two(cls, share: float) -> "Contrasts":
        return cls(np.array([1 - share, share]))

    @cached_property
    def sides(self) -> Flags:
        """(contrasts, arms): the arm that each sets against the rest."""
        every = np.eye(len(self.shares), dtype=np.bool_)
        return every[1:] if len(every) == 2 else every

    @cached_property
    def loadings(self) -> F64:
        """(contrasts, arms): how far each moves each arm's predictor."""
        share = (self.sides * self.shares).sum(axis=1, keepdims=True)
        return np.asarray(self.sides - share)

    def predictors(self, prognosis: F64, effects: list[F64]) -> F64:
        """(arms, patients). Not a matrix product, whose last digits would depend on the other patients."""
        terms = (loading[:, None] * effect for loading, effect in zip(self.loadings, effects, strict=True))
        return np.asarray(sum(terms, start=prognosis))
