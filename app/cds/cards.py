"""A prediction, or what stands in its way, as a card."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from app.cds.definition import Definition
from app.cds.protocol import LONGEST_SUMMARY, Card, CardSource, Link
from app.cds.record.resources import Found, Unknown
from rfit_engine import Model
from rfit_engine.schema.levels import truth_of
from rfit_engine.schema.wording import quote
from rfit_engine.statement import names
from rfit_engine.statement.several import ALL_COUNTED, WITH_PREFERENCES

MARKUP = re.compile(r"[][\\`*_<>&~|#$]|:(?=//)|(?<=www)\.|^[-+=]", re.IGNORECASE)
NO_DEVICE = "RFIT is not a validated medical device."


def as_text(words: str) -> str:
    """Markdown that shows just these words. No backslash keeps an e-mail address from becoming a link."""
    line = "".join(filter(str.isprintable, " ".join(words.split())))
    escaped = MARKUP.sub(r"\\\g<0>", line)
    return re.sub(r"^(\d+)([.)])", r"\1\\\2", escaped).replace("@", "@\N{WORD JOINER}")


def cautions_on(model: Model) -> list[str]:
    """The warning that names `common_effect` is for programs. The statement has acted on it, and says so."""
    return [warning for warning in model.warnings if "`common_effect`" not in warning]


class CardWriter(NamedTuple):
    definition: Definition
    model: Model
    model_id: str
    base_url: str

    def answer(self, findings: Mapping[str, Found | Unknown], prediction: dict[str, Any]) -> Card:
        unknown = {name: one for name, one in findings.items() if isinstance(one, Unknown)}
        used = {name: one for name, one in findings.items() if isinstance(one, Found)}
        warnings = [self._with_labels(one) for one in prediction["warnings"]]
        whom = self._whom()
        detail = [
            _listed("Check first", warnings),
            as_text(whom),
            as_text(prediction["statement"]),
            _listed("Preferences, as set for all patients of this service", self._preferences()),
            _listed("Values used", (self._value(*one) for one in used.items())),
            _listed("Answered without", self._reasons(unknown)),
            _listed("Cautions on the model", map(self._with_labels, cautions_on(self.model))),
        ]
        summary = self._title() + (": check the values first" if warnings else "")
        verdict = self._first_sentence(prediction["statement"])
        # With its long opening, a verdict on several outcomes would never fit.
        verdict = verdict.replace(f"{WITH_PREFERENCES}, {ALL_COUNTED}", "On balance", 1)
        both = f"{summary}: {verdict} {whom}".rstrip()
        if not warnings and len(both) <= LONGEST_SUMMARY:
            summary = both
        numbers = {"values": {name: one.value for name, one in used.items()}, "prediction": prediction}
        return self._card(summary, detail, bool(warnings), numbers)

    def lack(self, doubts: Mapping[str, Unknown], unknown: Mapping[str, Unknown]) -> Card:
        detail = [
            "There is no estimate for this patient.",
            _listed(
                "It is not known whether this applies",
                (f"{name}: {one.reason}" for name, one in doubts.items()),
            ),
            _listed("Missing", self._reasons(unknown)),
        ]
        summary = f"{self._title()}: no estimate, as data are missing"
        return self._card(
            summary, detail, False, {"missing": [*unknown, *(["applies_to"] if doubts else [])]}
        )

    def _card(self, summary: str, detail: list[str], is_warning: bool, extension: dict[str, Any]) -> Card:
        trial = self.model.description
        origin = f"From {trial.n_patients:,} randomized patients"
        if population := names.population(trial):
            origin += f" whose {', and whose '.join(population)}"
        closing = as_text(f"{origin}. {trial.spec.about or ''} {NO_DEVICE}")
        return Card(
            summary=summary,
            detail="\n\n".join([*filter(None, detail), closing]),
            indicator="warning" if is_warning else "info",
            source=CardSource(label="RFIT"),
            links=[
                Link(
                    label="Open the model, and try other values",
                    url=f"{self.base_url}/ui#/patient/{self.model_id}",
                )
            ],
            extension={"rfit": {"model_id": self.model_id, **extension}},
        )

    def _whom(self) -> str:
        """The statement says "patients like this" also of one whom the fit would have left out."""
        population = names.population(self.model.description)
        return f"Only for patients whose {', and whose '.join(population)}." if population else ""

    def _preferences(self) -> list[str]:
        return [
            f"{names.quoted(name)} counts {weight:g} times as much as the main outcome"
            for name, weight in (self.definition.preferences or {}).items()
        ]

    def _first_sentence(self, statement: str) -> str:
        """A full stop in a name, as in St. John's wort, ends none."""
        arms = {name for arm in names.arms_of(self.model.description.spec) for name in arm if ". " in name}
        skipped = [*map(re.escape, sorted(arms, key=len, reverse=True)), r"(?<!\w)'.*?'(?!\w)"]
        marks = re.finditer("|".join([*skipped, r"(?P<end>\.(?= [A-Z]))"]), statement)
        return next((statement[: mark.end()] for mark in marks if mark["end"]), statement)

    def _title(self) -> str:
        return "".join(filter(str.isprintable, self.definition.title))

    def _label(self, name: str) -> str:
        return self.model.description.spec.label_of_column(name).label or name

    def _with_labels(self, warning: str) -> str:
        columns = [*self.definition.covariates, self.model.description.spec.outcome]
        labels = {quote(name): quote(self._label(name)) for name in columns}
        return re.sub("|".join(map(re.escape, labels)), lambda found: labels[found[0]], warning)

    def _reasons(self, unknown: Mapping[str, Unknown]) -> list[str]:
        return [f"{self._label(name)}: {one.reason}" for name, one in unknown.items()]

    def _value(self, name: str, found: Found) -> str:
        spec, source = self.model.description.spec, self.definition.covariates[name]
        if source.kind == "age" or source.unit:
            unit = names.unit_of(spec, name) or source.unit or "years"
            number = float(found.value)
            words = f"{round(number, 2):.10g}" if abs(number) >= 1 else f"{number:.3g}"
            words += "" if unit == "1" else f" {unit}"  # UCUM's unit for a pure number
        else:
            words = names.levels_of(spec, name)(found.value)
            if source.kind in ("condition", "medication") and not source.levels:
                words = "yes" if truth_of(str(found.value)) else "no"
        return f"{self._label(name)}: {words} ({found.note})"


def _listed(heading: str, items: Iterable[str]) -> str:
    lines = [f"- {as_text(item)}" for item in items]
    return "\n".join([f"**{heading}**\n", *lines]) if lines else ""
