"""How a forest is fitted."""

import secrets
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field

from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.values import Frozen
from rfit_engine.trees.jackknife import Correction
from rfit_engine.trees.splitting.node import Rules

if TYPE_CHECKING:
    from rfit_engine.data.trial import Trial

Method = Literal["adjusted", "classic"]
Splitter = Literal["sss", "greedy"]
Resample = Literal["patients", "groups"]

DEFAULT_TREES = {"adjusted": 500, "classic": 2000}
MOST_TREES = 100_000
DEFAULT_GROUPS = 100
MOST_PATIENTS_RESAMPLED_SINGLY = 500
# `adjusted` keeps a matrix of cross-products for each group, and regresses on every node of its trees.
MOST_ADJUSTED = {"n_groups": 1000, "max_depth": 6}
MOST_COUNTS = 50_000_000  # trees times resampled units: a loaded model spends five bytes on each


class Options(Frozen):
    method: Method = Field(
        default="adjusted",
        title="Method",
        description="`adjusted` is the more accurate; `classic` is the paper's estimator.",
    )
    n_trees: int = Field(
        default_factory=lambda given: DEFAULT_TREES[given.get("method", "adjusted")],
        title="Number of resamples",
        ge=2,
        le=MOST_TREES,
        description="The number of resamples: 500, or 2,000 for `classic`. Standard errors need that many; "
        "the effects far fewer.",
    )
    seed: int | None = Field(
        default=None,
        title="Seed",
        ge=0,
        lt=2**53,
        description="One seed gives one model. Without one, it is drawn and reported.",
    )
    splitter: Splitter = Field(
        default="sss",
        title="How a cut is found",
        description="`sss` maximises a smooth surrogate of Q; `greedy` tries every cut.",
    )
    mtry: int | None = Field(
        default=None,
        title="Covariates tried",
        ge=1,
        description="Covariates tried at each node: all of them, or a third for `classic`.",
    )
    min_split: int = Field(
        default=20,
        title="Smallest node that is split",
        ge=5,
        le=10**9,
        description="The fewest patients in a node that is split.",
    )
    min_arm: int = Field(
        default=5,
        title="Smallest arm in a leaf",
        ge=1,
        le=10_000,
        description="The fewest patients of each arm in a child.",
    )
    max_depth: int | None = Field(
        default=None,
        title="Depth of the trees",
        ge=1,
        le=50,
        description="The most splits from the root to a leaf: 3, or 15 for `classic`.",
    )
    sigmoid_scale: float | None = Field(
        default=None,
        title="Steepness of the sigmoid",
        ge=1,
        le=100,
        description="The steepness of the sigmoid of `sss`, per standard deviation: 25, or 10 for `classic`.",
    )
    resample: Resample | None = Field(
        default=None,
        title="What is resampled",
        description="Whether trees resample single patients or random groups of them, which keeps standard "
        "errors steady in a large trial: groups, but for `classic` patients up to 500.",
    )
    n_groups: int | None = Field(
        default=None, title="Number of groups", ge=10, description="The number of such groups: 100."
    )
    variance: Correction = Field(
        default="independent",
        title="Correction of the jackknife",
        description="How the jackknife is corrected for Monte Carlo noise: assuming that counts and "
        "estimates are `independent`, `exact`ly, or not at all.",
    )

    def resolve(self, trial: "Trial") -> Self:
        """With the seed drawn, and the defaults that depend on the trial filled in."""
        n, p, clustered = (
            trial.design.n_clusters,
            len(trial.covariates),
            trial.description.spec.cluster is not None or trial.design.n_clusters < len(trial.treated),
        )
        if clustered and self.resample == "patients":
            raise InputError(
                "With `cluster` or matched `strata`, single patients cannot be resampled. Leave `resample` out.",
                field="resample",
            )
        if self.mtry is not None and self.mtry > p:
            raise InputError(f"`mtry` is {self.mtry}, but there are only {p} covariates.", field="mtry")
        classic = self.method == "classic"
        # Weighted means of tiny leaves are biased, and the paper's estimator has no prognosis for arms to share.
        for field in ("propensity", "weight", "strata", "study", "arms", "horizons", "other_outcomes"):
            if classic and getattr(trial.description.spec, field):
                raise InputError(f"Method `classic` cannot honour `{field}`. Use `adjusted`.", field=field)
        if classic and trial.description.spec.modifiers is not None:
            raise InputError(
                "Method `classic` cannot honour `modifiers`: any of its covariates may change the effect. "
                "Use `adjusted`, or give only the modifiers as `covariates`.",
                field="modifiers",
            )
        singly = classic and not clustered and self.n_groups is None and n <= MOST_PATIENTS_RESAMPLED_SINGLY
        resample = self.resample or ("patients" if singly else "groups")
        n_groups = self.n_groups or (n if resample == "patients" else min(DEFAULT_GROUPS, n))
        if n_groups > n:
            units = "clusters" if clustered else "patients"
            raise InputError(f"`n_groups` is {n_groups}, but there are only {n} {units}.", field="n_groups")
        if resample == "patients" and n_groups != n:
            raise InputError("`n_groups` needs `resample` to be `groups`. Leave one out.", field="n_groups")
        if n_groups * self.n_trees > MOST_COUNTS:
            problem = (
                f"{self.n_trees} trees over {n_groups} units is too large a model. Resample fewer groups."
            )
            raise InputError(problem, field="resample")
        resolved = {
            "seed": secrets.randbelow(2**31) if self.seed is None else self.seed,
            "mtry": self.mtry or (max(p // 3, 1) if classic else p),
            "max_depth": self.max_depth or (15 if classic else 3),
            "sigmoid_scale": self.sigmoid_scale or (10.0 if classic else 25.0),
            "resample": resample,
            "n_groups": n_groups,
        }
        options = self.model_copy(update=resolved)
        for field, most in MOST_ADJUSTED.items():
            if not classic and getattr(options, field) > most:
                problem = f"`{field}` would be {getattr(options, field)}; method `adjusted` allows {most}."
                raise InputError(problem, field=field)
        return options


class ResolvedOptions(Options):
    """Options as a model keeps them."""

    seed: int = Field(ge=0, lt=2**53)
    mtry: int = Field(ge=1)
    max_depth: int = Field(ge=1, le=50)
    sigmoid_scale: float = Field(ge=1, le=100)
    resample: Resample
    n_groups: int = Field(ge=4)  # a fold of the evidence may have few clusters

    def rules(self) -> Rules:
        greedy = self.splitter == "greedy"
        return Rules(self.mtry, self.min_split, self.min_arm, self.max_depth, self.sigmoid_scale, greedy)
