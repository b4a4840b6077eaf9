"""Which estimate a statement rests on, and why. It follows the model's verdict."""

from typing import NamedTuple

from rfit_engine.outcomes.families.family import Family
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.figures import Basis
from rfit_engine.schema.summary import SIGNIFICANCE, Summary, is_large_enough_to_test
from rfit_engine.statement import names

MOST_MODIFIERS_NAMED = 4
DIFFERS = "the effect differs between patients"


class Grounds(NamedTuple):
    basis: Basis
    why: str
    is_in_doubt: bool = False  # whether the patient's own estimate must be told beside the common effect
    may_yield: bool = False  # whether that estimate leads where the two disagree


def _shown(finding: str) -> Grounds:
    why = f"The trial indicates that {finding}, so this estimate is for patients with these features."
    return Grounds("ite", f"{why} Another trial should confirm that.")


SHOWN_TO_DIFFER = _shown(DIFFERS)
NOT_YET_TESTED = Grounds(
    "ite",
    "This estimate is for patients with these features, but it has not yet been tested whether the effect "
    "really differs between patients.",
)


def grounds_of(trial: TrialDescription, family: Family, summary: Summary | None, has_common: bool) -> Grounds:
    if not is_large_enough_to_test(trial):
        return _alike(f"The trial is too small to test whether {DIFFERS}", family, summary, has_common)
    if summary is None:
        return NOT_YET_TESTED
    if summary.best_arm and summary.best_arm.differs:
        return _shown("the best arm differs between patients")
    of_ratio = summary.relative_p_value
    ratio_varies = of_ratio is not None and of_ratio < SIGNIFICANCE
    if summary.heterogeneity_p_value < SIGNIFICANCE:
        if of_ratio is None or ratio_varies or not has_common:
            return SHOWN_TO_DIFFER
        why = f"The effect differs between patients, but no more than their {_baseline(family)} could explain"
        return Grounds(
            "common_effect",
            f"{why}. So this assumes {_assumption(family)}.",
            is_in_doubt=True,
            may_yield=True,
        )
    grounds = _alike(f"The trial does not show that {_what_was_tested(trial)}", family, summary, has_common)
    if ratio_varies and has_common:
        why = f"{grounds.why} There is a sign that this ratio varies, though."
        return grounds._replace(why=why, is_in_doubt=True)
    return grounds


def _alike(finding: str, family: Family, summary: Summary | None, has_common: bool) -> Grounds:
    if has_common:
        return Grounds("common_effect", f"{finding}, so this assumes {_assumption(family)}.")
    if summary is None:
        return Grounds("ite", f"{finding}, so what sets this estimate apart from others may be chance.")
    why = f"{finding}, so this is its average."
    if not family.link.is_linear:
        why += f" For a patient whose {_baseline(family)} is unusual, the difference can be much smaller or larger."
    return Grounds("average_effect", why)


def _what_was_tested(trial: TrialDescription) -> str:
    modifiers = trial.spec.modifiers
    if modifiers is None:
        return DIFFERS
    named = [names.column(trial.spec, name) for name in modifiers]
    if len(named) > MOST_MODIFIERS_NAMED:
        named = [f"the {len(named)} features that were named beforehand"]
    return f"the effect varies with {names.series([*named, 'baseline risk'], 'or')} (nothing else was tested)"


def _assumption(family: Family) -> str:
    if family.link.is_linear:
        return "the same difference for everyone"
    effect = (family.ratio_words or "effect").removeprefix("subdistribution ")
    return f"the same {effect} for everyone, applied to this patient's own {_baseline(family)}"


def _baseline(family: Family) -> str:
    return "outlook" if family.kind == "continuous" else "risk"
