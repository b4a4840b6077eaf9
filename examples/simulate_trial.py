"""Write trial.csv: a simulated 12-week trial of a blood pressure drug against placebo.

No real patient is in it. The drug works best where renin is low, and better the higher the
pressure was at baseline. Run: python examples/simulate_trial.py
"""

import csv
import math
import random
from pathlib import Path

SEED = 1
N_PATIENTS = 1000
SITE_SHIFTS = {"north": 0.0, "south": 1.5, "east": -1.0, "west": 0.5}
# Laboratory values that were not taken, and patients who missed the last visit.
SHARE_MISSING = {"bmi": 0.02, "egfr": 0.03, "sbp_drop": 0.02}


def true_effect(renin: float, sbp: float) -> float:
    """The drug's extra fall in systolic pressure (mmHg), by renin (ng/mL/h) and baseline pressure."""
    return 1 + 11 / (1 + (renin / 0.9) ** 4) + 0.12 * (sbp - 158)


def simulate_patient(number: int, arm: str, rng: random.Random) -> dict[str, object]:
    age = round(rng.triangular(35, 85, 64))
    bmi = round(18 + rng.lognormvariate(2.3, 0.35), 1)
    sbp = round(rng.triangular(140, 185, 150) + 0.1 * (age - 35))
    renin = round(rng.lognormvariate(-0.012 * (age - 60), 0.75), 2)
    site = rng.choice(list(SITE_SHIFTS))
    diabetes = rng.random() < 1 / (1 + math.exp(1.3 - 0.12 * (bmi - 29)))
    fall_on_placebo = 4 + 0.2 * (sbp - 158) - 1.5 * diabetes + SITE_SHIFTS[site] + rng.gauss(0, 7)
    patient: dict[str, object] = {
        "id": f"P{number:04}",
        "site": site,
        "age": age,
        "sex": rng.choice(["female", "male"]),
        "bmi": bmi,
        "diabetes": "yes" if diabetes else "no",
        "egfr": max(30, round(rng.gauss(82 - 0.7 * (age - 60) - 6 * diabetes, 12))),
        "renin": renin,
        "sbp": sbp,
        "arm": arm,
        "sbp_drop": round(fall_on_placebo + (arm == "drug") * true_effect(renin, sbp)),
    }
    return patient | {column: "" for column, share in SHARE_MISSING.items() if rng.random() < share}


def write_trial(path: Path) -> None:
    rng = random.Random(SEED)
    arms = ["placebo", "drug"] * (N_PATIENTS // 2)
    rng.shuffle(arms)
    patients = [simulate_patient(number, arm, rng) for number, arm in enumerate(arms, start=1)]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(patients[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(patients)


if __name__ == "__main__":
    write_trial(Path(__file__).with_name("trial.csv"))
