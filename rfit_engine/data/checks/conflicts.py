"""Fields of a request that contradict each other, or that lack another."""

from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.roles import Role, roles_in

# Each pair of fields that cannot be given together, and why.
CONFLICTS = {
    ("event", "censored"): "They are two ways to say the same: keep one.",
    ("censored", "positive"): "With `censored`, 0 is the event. For other codes, name the column in `event`.",
    ("censored", "negative"): "With `censored`, 0 is the event. For other codes, name the column in `event`.",
    ("treated", "arms"): "Give one treated arm, or several in `arms`.",
    ("arms", "propensity"): "One column cannot hold the chances of several arms. Fit two arms at a time.",
    (
        "censored",
        "competing",
    ): "Name the column in `event`, its event in `positive` and its censoring in `negative`.",
    ("positive", "scores"): "An outcome is either 0 and 1 or a score.",
    ("negative", "scores"): "An outcome is either 0 and 1 or a score.",
    ("start", "scores"): "A time has no levels to score.",
    ("event", "scores"): "A time has no levels to score.",
    ("censored", "scores"): "A time has no levels to score.",
}


def check_fields(spec: OutcomeSpec) -> None:
    """Of a whole request, or of one outcome alone."""
    given = {field for field, value in spec if value is not None}
    for (first, second), why in CONFLICTS.items():
        if {first, second} <= given:
            raise InputError(f"`{first}` does not go with `{second}`. {why}", field=second)
    if spec.event_column is not None:
        return
    if spec.start and spec.positive_in_words:
        problem = "With `start` the outcome is a time, so `positive` and `negative` can only code an `event`."
        raise InputError(f"{problem} Name that column.", field="event")
    advice = "Name it in `event`, or name the column of censoring in `censored`."
    for field, role in roles_in(OutcomeSpec, Role).items():
        if role.family == "time_to_event" and field in given:
            problem = f"`{field}` is for a time to event, which needs the column of events."
            raise InputError(f"{problem} {advice}", field="event")
    if spec.family == "time_to_event":
        raise InputError(f"A time to event needs the column of events. {advice}", field="event")
