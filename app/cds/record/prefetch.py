"""What each prefetch query brought: data, nothing, part of the data, or no answer."""

import re
from typing import Any, NamedTuple

from app.cds.record.resources import Resource, part, parts, text

PATIENT_REFERENCE = re.compile(r"(?:(?:.*/)?Patient/|urn:uuid:)([^/]+)(?:/_history/[^/]+)?")


class NotFetchedError(Exception):
    """The record system did not answer a query. The message goes on from the query's key."""

    def __init__(self, key: str, why: str) -> None:
        super().__init__(f"`{key}` {why}")


class Results(NamedTuple):
    matches: list[Resource]
    included: list[Resource]  # of other types
    is_whole: bool
    may_be_unsorted: bool = False


class Prefetch:
    def __init__(self, answers: dict[str, Any], patient_id: str) -> None:
        self._answers, self._patient_id = answers, patient_id

    def patient(self, key: str) -> Resource:
        patient = self._answer(key)
        if not patient or patient.get("resourceType") != "Patient":
            raise NotFetchedError(key, "holds no Patient")
        if patient.get("id", self._patient_id) != self._patient_id:
            raise NotFetchedError(key, "is of another patient than `context.patientId`")
        return patient

    def search(self, key: str, resource_type: str) -> Results:
        if (bundle := self._answer(key)) is None:  # the specification's way to say that there are no data
            return Results([], [], is_whole=True)
        if bundle.get("resourceType") != "Bundle":
            raise NotFetchedError(key, "holds no Bundle")
        entries = bundle.get("entry", [])
        resources = [part(entry, "resource") for entry in parts(bundle, "entry")]
        if not isinstance(entries, list) or len(
            [one for one in resources if text(one, "resourceType")]
        ) < len(entries):
            raise NotFetchedError(key, "has an entry that is no resource")
        matches = [one for one in resources if one["resourceType"] == resource_type]
        if any(map(self._is_anothers, matches)):
            raise NotFetchedError(key, "holds another patient's data")
        others = [one for one in resources if one["resourceType"] != resource_type]
        if any(one["resourceType"] == "Bundle" for one in others):
            raise NotFetchedError(key, "holds a Bundle of Bundles, and not a search's results")
        issues = [issue for one in others for issue in parts(one, "issue")]
        if any(text(issue, "severity") in ("error", "fatal") for issue in issues):
            raise NotFetchedError(key, "failed in part")
        links, total = (
            {text(one, "relation"): text(one, "url") for one in parts(bundle, "link")},
            bundle.get("total"),
        )
        has_more = "next" in links or (isinstance(total, int) and total > len(matches))
        # A server leaves out of its `self` link what it ignored.
        is_first_of_sorted = "_sort" in links.get("self", "_sort") and not links.keys() & {"prev", "previous"}
        is_whole = not (has_more or _admits_gaps(bundle, issues) or links.keys() & {"prev", "previous"})
        return Results(matches, others, is_whole, not is_whole and not is_first_of_sorted)

    def _answer(self, key: str) -> Resource | None:
        if key not in self._answers:
            raise NotFetchedError(key, "was not sent")
        if (answer := self._answers[key]) is None:
            return None
        if not isinstance(answer, dict) or answer.get("resourceType") == "OperationOutcome":
            raise NotFetchedError(key, "failed")
        return answer

    def _is_anothers(self, resource: Resource) -> bool:
        found = PATIENT_REFERENCE.fullmatch(text(part(resource, "subject"), "reference")[:2000])
        return bool(found and found[1] != self._patient_id)


def _admits_gaps(bundle: Resource, issues: list[Resource]) -> bool:
    """A server may withhold entries, as a patient's consent demands, and say so in either place."""
    is_redacted = any(text(label, "code") == "REDACTED" for label in parts(part(bundle, "meta"), "security"))
    return is_redacted or any(
        text(issue, "severity") == "warning" or text(issue, "code") in ("suppressed", "incomplete")
        for issue in issues
    )
