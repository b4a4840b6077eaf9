"""Which arm, and how sure: a chance in words."""

from typing import NamedTuple

from rfit_engine.statement.names import series

DOUBT = ", but the trial cannot tell for sure"


class Grade(NamedTuple):
    least_chance: float
    verb: str
    reservation: str


# They begin where the 95%, 90% and 60% intervals leave out no difference. None is certain.
GRADES = (Grade(0.975, "is very likely", ""), Grade(0.95, "is probably", DOUBT), Grade(0.8, "may be", DOUBT))


def _graded(chance: float, claim: tuple[str, str], opposite: tuple[str, str], whether: str, whom: str) -> str:
    """A claim is the words before its verb and those after it."""
    before, after = claim if chance > 0.5 else opposite
    for grade in GRADES:
        if max(chance, 1 - chance) > grade.least_chance:
            return f"{whom}, {before} {grade.verb} {after}{grade.reservation}."
    return f"{whom}, the trial cannot tell whether {whether}."


def which_is_better(chance: float, treated: str, control: str, whom: str) -> str:
    better, worse = (treated, f"better than {control}"), (control, f"better than {treated}")
    return _graded(chance, better, worse, f"{treated} or {control} is better", whom)


def whether_worthwhile(chance: float, treated: str, control: str, least: str, whom: str) -> str:
    benefit, bar = f"benefit of {treated} over {control}", f"the least that is worth having ({least})"
    enough, too_little = (f"the {benefit}", f"more than {bar}"), (f"any {benefit}", f"less than {bar}")
    return _graded(chance, enough, too_little, f"any {benefit} reaches {bar}", whom)


def which_is_higher(chance: float, subject: str, treated: str, control: str, whom: str) -> str:
    higher, lower = ((subject, f"{way} with {treated} than with {control}") for way in ("higher", "lower"))
    return _graded(chance, higher, lower, f"{subject} is higher with {treated} or with {control}", whom)


def which_is_best(contenders: list[str], n_arms: int, whom: str) -> str:
    best, *others = contenders
    if not others:
        return f"{whom}, {best} is very likely the best of the {n_arms} arms."
    return f"{whom}, {best} looks the best of the {n_arms} arms, but the trial cannot rule out {series(others, 'or')}."


def in_percent(chance: float) -> str:
    percent = round(100 * chance)
    return "over 99%" if percent > 99 else "under 1%" if percent < 1 else f"about {percent}%"
