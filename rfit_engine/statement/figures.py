"""The arms side by side, in the numbers of a statement."""

import math
from typing import Any

import numpy as np

from rfit_engine.schema.figures import ArmFigures, AtATime, Basis, Difference, NumberNeeded, OutcomeFigures
from rfit_engine.statement import names
from rfit_engine.statement.contrast import Contrast
from rfit_engine.statement.points import AtTime, competing_count, curve_of, levels_of
from rfit_engine.statement.rounding import Step
from rfit_engine.statement.scales import Risk, Scale
from rfit_engine.statement.writer import Writer


def figures_of(writer: Writer, basis: Basis, arms: list[int], patient: int) -> OutcomeFigures:
    """`arms` are the control, and those that are compared with it."""
    spec, scale, estimates = writer.trial.spec, writer.scale, writer.estimates
    pairs, arm_names = [(arms[0], arm) for arm in arms[1:]], {arm: writer.arms[arm].later for arm in arms}
    contrasts = [estimates.contrast(basis, pair, patient) for pair in pairs]
    has = estimates.fields(pairs[0], estimates.level)
    main = _side_by_side(scale, scale.step(contrasts[0]), contrasts, arm_names, writer.trial.stated_direction)

    curve = level_names = None
    if has.get("curve") is not None:
        by_arm = [curve_of(estimates, writer.family.link, basis, pair, patient) for pair in pairs]
        curve = _over_time(writer, by_arm, contrasts, arm_names)
        if isinstance(scale, Risk):
            main["arms"] = next(one.arms for one in curve if one.time == spec.horizon)
    if has.get("levels") is not None and (scores := writer.trial.ordered_levels):
        level_names = list(map(names.levels_of(spec, spec.outcome), has["levels"].points))
        counts = [levels_of(estimates, scores, basis, pair, patient) for pair in pairs]
        each = zip(main["arms"], [counts[0][0], *(own for _, own in counts)], strict=True)
        main["arms"] = [arm.model_copy(update={"levels": own}) for arm, own in each]

    event = names.counted_outcome(spec, writer.name) if isinstance(scale, Risk) else None
    return OutcomeFigures(
        **main,
        name=writer.name,
        basis=basis,
        unit=scale.unit,
        is_reversed=scale.is_complement,
        event=names.event(spec, writer.name) if spec.horizon else event,
        competing=names.competing_events(spec),
        levels=level_names,
        curve=curve,
    )


def _over_time(
    writer: Writer, by_arm: list[list[AtTime]], told: list[Contrast], arm_names: dict[int, str]
) -> list[AtATime]:
    """All times are out of as many patients. At the horizon, a survival probability is as it was `told`."""
    spec, by_time = writer.trial.spec, {own[0].time: own for own in zip(*by_arm, strict=True)}
    contrasts = {time: [one.contrast for one in own] for time, own in by_time.items()}
    assert spec.horizon
    if isinstance(writer.scale, Risk):
        contrasts[spec.horizon] = told
    step, curve = writer.risk.step(contrasts[spec.horizon][0]), []
    for time, own in by_time.items():
        then = spec.model_copy(update={"horizon": time})
        fields = _side_by_side(
            Risk(then, writer.name), step, contrasts[time], arm_names, writer.trial.stated_direction
        )
        if shares := [one.competing for one in own if one.competing]:
            each = zip(fields["arms"], [shares[0][0], *(treated for _, treated in shares)], strict=True)
            fields["arms"] = [
                arm.model_copy(update={"competing": competing_count(share, int(arm.value), step)})
                for arm, share in each
            ]
        curve.append(AtATime(**fields, time=time, time_words=names.horizon(then) or f"time {time:,.10g}"))
    return curve


def _side_by_side(
    scale: Scale, step: Step, contrasts: list[Contrast], arm_names: dict[int, str], direction: bool | None
) -> dict[str, Any]:
    """The fields of a `SideBySide`. `direction` is of the stored outcome."""
    told, is_risk = list(map(scale.as_told, contrasts)), isinstance(scale, Risk)
    higher_is_better = None if direction is None else direction != scale.is_complement

    def arm(place: int, effect: float, difference: Difference | None) -> ArmFigures:
        value = words = risk = None
        if (control := told[0].control) is not None:
            count = scale.counts(told[0], step)[0] + step.count(effect)
            count = min(max(count, 0), step.count(1)) if is_risk else count
            value, words = float(step.text(count).replace(",", "")), scale.about(count, step)
            risk = min(max(control + effect, 0), 1) if is_risk else None
        return ArmFigures(
            arm=arm_names[place],
            place=place,
            value=value,
            words=words,
            risk=risk,
            competing=None,
            levels=None,
            difference=difference,
        )

    def difference(one: Contrast) -> Difference:
        count = step.count(one.effect)
        return Difference(
            words=scale.change(one, step),
            is_better=(count > 0) == higher_is_better if count and higher_is_better is not None else None,
            is_decisive=one.is_decisive,
            number_needed=_number_needed(one)
            if is_risk and one.effect and (count or one.is_decisive)
            else None,
        )

    first, *places = arm_names
    others = (arm(place, one.effect, difference(one)) for place, one in zip(places, told, strict=True))
    return {
        "subject": scale.what if isinstance(scale, Risk) else scale.subject,
        "out_of": step.count(1) if is_risk else None,
        "higher_is_better": higher_is_better,
        "arms": [arm(first, 0.0, None), *others],
    }


def _number_needed(told: Contrast) -> NumberNeeded:
    def needed(effect: float) -> int:
        return math.ceil(float(f"{1 / effect:.2g}"))

    least, most = sorted(np.sign(told.effect) * np.array(told.interval))
    size = abs(told.effect)
    return NumberNeeded(
        estimate=needed(size), low=needed(max(most, size)), high=needed(least) if least > 0 else None
    )
