"""Write heart_trial.csv: a simulated trial of a second antiplatelet drug after a coronary stent.

No real patient is in it. The drug prevents infarctions, most of all in diabetes, and doubles
the odds of a major bleed, which is commoner in the old. Run: python examples/simulate_heart_trial.py
"""

import csv
import math
import random
from pathlib import Path
from typing import NamedTuple

SEED = 1
N_PATIENTS = 6000
FOLLOW_UP_DAYS = (730, 1461)


class Patient(NamedTuple):
    age: int
    diabetes: str
    prior_infarction: str
    haemoglobin: float


def daily_hazards(patient: Patient, on_drug: bool) -> dict[str, float]:
    has_diabetes = patient.diabetes == "yes"
    risk = 0.7 * has_diabetes + 0.7 * (patient.prior_infarction == "yes") + 0.01 * (patient.age - 65)
    hazard_ratio = (0.4 if has_diabetes else 0.8) if on_drug else 1
    return {
        "infarction": 0.035 / 365 * math.exp(risk) * hazard_ratio,
        "death": 0.015 / 365 * math.exp(0.08 * (patient.age - 65)),
    }


def risk_of_infarction(patient: Patient, on_drug: bool, day: float) -> float:
    hazards = daily_hazards(patient, on_drug)
    of_either = sum(hazards.values())
    return hazards["infarction"] / of_either * (1 - math.exp(-of_either * day))


def risk_of_bleed(patient: Patient, on_drug: bool) -> float:
    odds = 0.035 * math.exp(0.06 * (patient.age - 65) - 0.3 * (patient.haemoglobin - 14))
    odds *= 2 if on_drug else 1
    return odds / (1 + odds)


def simulate_row(arm: str, rng: random.Random) -> dict[str, object]:
    patient = Patient(
        age=round(rng.triangular(38, 92, 66)),
        diabetes="yes" if rng.random() < 0.35 else "no",
        prior_infarction="yes" if rng.random() < 0.3 else "no",
        haemoglobin=round(rng.gauss(14, 1.4), 1),
    )
    hazards = daily_hazards(patient, arm == "drug")
    days = {status: rng.expovariate(hazard) for status, hazard in hazards.items()}
    days["censored"] = rng.uniform(*FOLLOW_UP_DAYS)
    status = min(days, key=days.__getitem__)
    bled = rng.random() < risk_of_bleed(patient, arm == "drug")
    return patient._asdict() | {
        "arm": arm,
        "days": math.ceil(days[status]),
        "status": status,
        "bleed": int(bled),
    }


def write_trial(path: Path) -> None:
    rng = random.Random(SEED)
    arms = ["placebo", "drug"] * (N_PATIENTS // 2)
    rng.shuffle(arms)
    rows = [simulate_row(arm, rng) for arm in arms]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    write_trial(Path(__file__).with_name("heart_trial.csv"))
