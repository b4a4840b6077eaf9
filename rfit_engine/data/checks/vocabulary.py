"""What a name or a label suggests of a column. English only, and never more than a hint."""

import re

LONGEST_TEXT = 300

_HARM = re.compile(
    r"death|mortal|fatal|deceased|relaps|recurr|progression|stroke|infarct|infect|sepsis|bleed|ha?emorrh|thrombo(sis|emb)"
    r"|embolism|fracture|complicat|adverse|toxic|failure|exacerb|seizure|hospitali[sz]|admission|admitted|readmit"
    r"|headache|migraine|nausea|vomit|depress|anxiety|fatigue|symptom|severity|disabil|delirium|injur|suicid|overdose"
    r"|attack|amputat|dropout|worse|[a-z]{3}itis\b|length of stay|hospital days|days in hospital|viral load"
    r"|blood pressure|hba 1 c|\b(dth|pain|cost|morb)|\b(died?|dead|mort|mi|s?aes?|mace|los|falls|harms?|failed"
    r"|sbp|dbp|ldl|events?)\b"
)
_RELIEF = re.compile(
    r"reduc|relie[fv]|improv|decreas|resol|remission|surviv(al|ed)|avert|avoid|prevent|saved|saving|lowering|respon"
    r"|free\b|\b(drop|fall|no|non|without|absence)\b"
)
_GOOD_EVENT = re.compile(
    r"recover|discharg|heal(ed|ing)|remission|\brespon|\bcured?\b|resol(ved|ution)|improv|relie[fv]|alleviat|extubat"
    r"|wean|pregnan|concep|clearance|conversion|engraft|success|return to|\bquit"
)
_CENSORING = re.compile(r"cnsr|censor")
_NO_EVENT = re.compile(r"((is|still) )?(alive|survived|living|event free|no event)")
_NOT_CENSORED = re.compile(r"(un|not |non )censor")
_ZERO_IS_CENSORED = re.compile(
    r"\b0\W{0,3}(if |for |is )?(censor|alive)|\bcensor\w*\s*[=:(]\s*0|\b1\s*[=:]\s*(event|dea|died)"
)
_ONE_IS_CENSORED = re.compile(
    r"\b1\W{0,3}(if |for |is )?censor|\bcensor\w*\s*[=:(]\s*1(?!\s*[=:])|\b0\s*[=:]\s*(event|dea|died)"
)
_EVENT = re.compile(r"\b(event|status|death|dead|died)\b")
_STATUS = re.compile(
    r"((os|pfs|dfs|efs|rfs|fu|vital|surv|survival|is) ?)?([a-z]*status|stat|event|cens|dead|death|died)( \d+)?"
)
_STUDY = re.compile(r"(study|trial)( ?(id|no|name|number|code))?")
_TIME = re.compile(
    r"time|surv|duration|follow ?up|\b(days?|weeks?|months?|years?|t|tte|os|pfs|dfs|efs|rfs|fu|aval)\b"
)


def words_of(text: str) -> str:
    """Lower case, with spaces for the joints of names such as `anyDeath_30d`."""
    jointed = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", text[:LONGEST_TEXT])
    return " ".join(re.findall(r"[^\W_]+", jointed.lower()))


def sounds_harmful(text: str) -> bool:
    return bool(_HARM.search(words_of(text))) and not sounds_like_relief(text)


def sounds_like_relief(text: str) -> bool:
    return bool(_RELIEF.search(words_of(text)))


def sounds_like_a_good_event(text: str) -> bool:
    words = words_of(text)
    return bool(_GOOD_EVENT.search(words)) and not re.search(
        r"\b(loss|duration) of|relaps|progression|death", words
    )


def one_means_censored(text: str) -> bool | None:
    """None where the text does not say. `cens` does not: in well-known trials it is 1 for an event."""
    words, plain = words_of(text), text[:LONGEST_TEXT].lower()
    if _ZERO_IS_CENSORED.search(plain) or _NOT_CENSORED.search(words):
        return False
    if _ONE_IS_CENSORED.search(plain) or _NO_EVENT.fullmatch(words):
        return True
    if _CENSORING.search(words):
        return (
            None if re.search(r"\b(event|death|died)\b.*censor", words) and len(words.split()) > 2 else True
        )
    return None


def sounds_like_an_event(text: str) -> bool:
    return bool(_EVENT.search(words_of(text)))


def names_a_status(name: str) -> bool:
    """Whether the column could say how follow-up ended."""
    words = words_of(name)
    return bool(_STATUS.fullmatch(words) or _CENSORING.search(words))


def names_a_study(name: str) -> bool:
    return bool(_STUDY.fullmatch(words_of(name)))


def sounds_like_a_time(text: str) -> bool:
    return bool(_TIME.search(words_of(text)))
