"""Summaries to render, and a reader of the pages."""

import base64
import csv
import html
import io
import re
from functools import cache

import numpy as np
import polars as pl

from rfit_engine import Options, fit, summarise
from rfit_engine.schema.effect import Effect, RelativeEffect
from rfit_engine.schema.groups import GroupArm, NamedGroup, NamedSubgroups
from tests.engine.trials import step_trial, trial_of


def summary_of(frame, method="adjusted", **spec):
    trial = trial_of(frame, **spec)
    return summarise(fit(trial, Options(method=method, n_trees=40, seed=1), n_jobs=1), trial, n_jobs=1)


@cache
def of_three_arms():
    """Deaths, which only the second treatment prevents, and only where x2 is high."""
    frame, rng = step_trial(1500), np.random.default_rng(3)
    arm = np.array(["placebo", "aspirin", "heparin"])[np.arange(1500) % 3]
    risk = 0.6 - 0.5 * (arm == "heparin") * (frame["x2"].to_numpy() > 0.5)
    frame = frame.with_columns(arm=arm, y=rng.random(1500) < risk)
    return summary_of(frame, control="placebo", arms=["aspirin", "heparin"], higher_is_better=False)


@cache
def of_survival(measure, **spec):
    """The drug doubles the hazard."""
    rng, frame = np.random.default_rng(4), step_trial(600)
    time = rng.exponential(24 / (1 + frame["arm"].to_numpy()))
    frame = frame.with_columns(
        arm=pl.col("arm").replace_strict({0: "placebo", 1: "drug"}), y=time.clip(max=30), died=time < 30
    )
    fields = {"event": "died", "horizon": 12, "measure": measure, "labels": {"y": {"unit": "months"}}}
    return summary_of(frame, control="placebo", covariates=["x1", "x2"], **fields, **spec)


def effect(estimate, margin):
    return Effect(estimate=estimate, se=margin / 2, ci_low=estimate - margin, ci_high=estimate + margin)


def named(column, labels, p_value=0.5):
    """Made-up groups. The last is too small for an estimate of its own."""
    groups = [
        NamedGroup(
            label=label,
            n_patients=201,
            n_events=70,
            control=GroupArm(n_patients=100, n_events=40, outcome=0.4),
            treated=GroupArm(n_patients=101, n_events=30, outcome=0.3),
            unadjusted_effect=effect(-0.1, 0.1),
            effect=None if label == labels[-1] else effect(-0.1234567, 0.1),
            shrunken_effect=effect(-0.08, 0.05),
            relative_effect=RelativeEffect(**dict(effect(0.64, 0.2)), measure="odds ratio"),
        )
        for label in labels
    ]
    return NamedSubgroups(
        column=column, interaction_p_value=p_value, relative_interaction_p_value=0.5, groups=groups
    )


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", page)).split())


def captions(page):
    """By the name of the exhibit's files."""
    found = re.findall(r'<figure id="([^"]*)".*?<figcaption>(.*?)</figcaption>', page, re.DOTALL)
    return {name: words_of(caption) for name, caption in found}


def exhibit(page, title):
    (name,) = (name for name, caption in captions(page).items() if title in caption)
    return name


def caption(page, title):
    return captions(page)[exhibit(page, title)]


def download(page, file):
    return base64.b64decode(re.search(f'download="{file}" href="[^"]*;base64,([^"]*)"', page)[1])


def drawn_words(page, title):
    return words_of(download(page, f"{exhibit(page, title)}.svg").decode())


def rows(page, title):
    return list(
        csv.DictReader(io.StringIO(download(page, f"{exhibit(page, title)}.csv").decode("utf-8-sig")))
    )
