"""What both pages share. Whatever the user wrote is escaped."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from rfit_engine.data.table.rows import values_in_words, where_in_words
from rfit_engine.schema.parts import OutcomeSpec
from rfit_engine.schema.roles import NamesColumn, roles_in
from rfit_engine.schema.summary import Effect
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import listed
from rfit_engine.schema.wording import p_in_words, quote, quote_any, rounded

STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rfit",  # one summary gives one page
    "text.parse_math": False,  # a column may be called $x$
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_DRAWING = threading.Lock()  # matplotlib's settings are global


def fill(
    template: str, spec: TrialSpec, drawings: dict[str, Callable[[], Figure | None]], **values: Any
) -> str:
    """Columns go by the labels in `spec`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rfit_engine.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": _number,
        "interval": _interval,
        "percent": "{:.1%}".format,
        "p": p_in_words,
        "label": spec.label_for,
        "labelled": partial(_labelled, spec=spec),
        "several": lambda cells: " and ".join(map(str, listed(cells))),
        "coding": _coding,
    }
    images = {name: _image(draw) for name, draw in drawings.items()}
    return environment.get_template(template).render(spec=spec, images=images, **values)


def _image(draw: Callable[[], Figure | None]) -> str | None:
    """As a data URL: inside an img element, an SVG can neither run nor fetch anything."""
    with (
        _DRAWING,
        matplotlib.rc_context(STYLE),
        warnings.catch_warnings(action="ignore"),
    ):  # of missing glyphs
        if (figure := draw()) is None:
            return None
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _coding(spec: TrialSpec) -> str:
    """How the request turned the file's rows and values into the trial."""
    sentences = []
    if spec.where:
        sentences.append(f"Only rows where {', and '.join(where_in_words(spec))}.")
    if spec.positive is not None or spec.negative is not None:
        ones = quote_any(listed(spec.positive) or ["yes"])
        zeros = "any other value" if spec.negative is None else values_in_words(spec.negative)
        sentences.append(f"In {quote(spec.coded_column)}, {ones} counts as 1, and {zeros} as 0.")
    if spec.scores:
        sentences.append(
            f"Scores: {', '.join(f'{quote(level)} is {score:g}' for level, score in spec.scores.items())}."
        )
    for name, codes in (spec.missing_codes or {}).items():
        sentences.append(f"In {quote(name)}, {values_in_words(codes)} stands for missing.")
    return " ".join(sentences)


def _labelled(sentence: str, spec: TrialSpec) -> str:
    """With the outcome's and the event's labels for their quoted names."""
    for name in filter(None, (getattr(spec, field) for field in roles_in(OutcomeSpec, NamesColumn))):
        sentence = (
            sentence.replace(quote(name), f"“{spec.label_for(name)}”")
            if name in (spec.labels or {})
            else sentence
        )
    return sentence


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else rounded(value)


def _interval(effect: Effect) -> str:
    return f"{_number(effect.ci_low)} to {_number(effect.ci_high)}"
