"""Whether a column's name says that it identifies something: a patient, a site, or anything."""

import re

_GAP = "[ _.-]?"
_NUMBER = f"{_GAP}(id|idnum|no|nr|num|number)"
_PERSON = "(u?subj|subject|pt|pat|pid|patient|participant|record|person)"
_PLACE = (
    "(site|cent(re|er)|clinic|hospital|hosp|practice|ward|school|village|country|region|institution|inst)"
)

_PATIENT = re.compile(
    rf"[._]?id|_mi_id|pid|mrn|eid|patient|subject|participant|{_PERSON}{_NUMBER}", re.IGNORECASE
)
_SITE = re.compile(
    rf"((study|trial|clinical|pooled){_GAP})?{_PLACE}({_NUMBER}|{_GAP}(code|cd|n|identifier|gr\d))?",
    re.IGNORECASE,
)
_ANY = re.compile(rf"(?i:(.*[ _.-])?({_PERSON}|study|p)?id(num)?)|.*[a-z]I[dD]")
LONGEST_NAME = 100


def names_a_patient(name: str) -> bool:
    return bool(_PATIENT.fullmatch(name.strip()))


def names_a_site(name: str) -> bool:
    return bool(_SITE.fullmatch(name.strip()))


def names_an_identifier(name: str) -> bool:
    return names_a_patient(name) or bool(_ANY.fullmatch(name[-LONGEST_NAME:]))
