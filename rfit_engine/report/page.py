"""What both pages share. Whatever the user wrote is escaped."""

import base64
import itertools
from functools import partial
from typing import Any

import jinja2

from rfit_engine.data.table.rows import conditions_in_words
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import in_words
from rfit_engine.schema.wording import p_in_words, quote
from rfit_engine.statement import names


def fill(template: str, spec: TrialSpec, **values: Any) -> str:
    """Columns go by the labels in `spec`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rfit_engine.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "thousands": "{:,}".format,
        "p": p_in_words,
        "label": spec.label_for,
        "column": partial(names.column, spec),
        "series": lambda words: names.series(list(words), "and"),
        "arms": lambda of: [arm.first for arm in names.arms_of(of)],
        "where": lambda of: ", and ".join(conditions_in_words(of.where)),
        "coding": _coding,
        "data_url": _data_url,
    }
    environment.globals |= {
        "next_figure": itertools.count(1).__next__,
        "next_table": itertools.count(1).__next__,
    }
    return environment.get_template(template).render(spec=spec, **values)


def _data_url(content: bytes, media_type: str) -> str:
    """A file inside the page. In an img element, an SVG can neither run nor fetch anything."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _coding(spec: TrialSpec) -> str:
    """How the request turned the file's rows and values into the trial."""
    sentences = []
    if spec.where:
        sentences.append(f"Only rows where {', and '.join(conditions_in_words(spec.where))}.")
    if spec.baseline:
        at_baseline = ", and ".join(conditions_in_words(spec.baseline))
        sentences.append(f"The arm and the covariates are from each patient's row where {at_baseline}.")
    if spec.start:
        sentences.append(f"Times are the days from {quote(spec.start)} to {quote(spec.outcome)}.")
    if ones := spec.positive_in_words:
        zeros = "any other value" if spec.negative is None else in_words(spec.negative)
        competing = "" if spec.competing is None else f" {in_words(spec.competing)} as a competing event,"
        sentences.append(f"In {quote(spec.coded_column)}, {ones} counts as 1,{competing} and {zeros} as 0.")
    if spec.scores:
        sentences.append(
            f"Scores: {', '.join(f'{quote(level)} is {score:g}' for level, score in spec.scores.items())}."
        )
    for name, codes in (spec.missing_codes or {}).items():
        sentences.append(f"In {quote(name)}, {in_words(codes)} stands for missing.")
    return " ".join(sentences)
