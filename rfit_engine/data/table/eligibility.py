"""Which of the conditions of `where` say whom a model is for, and not which of a patient's rows it uses."""

import numpy as np

from rfit_engine.data.cells.identifiers import names_a_patient
from rfit_engine.data.table.long import has_value, patients_of
from rfit_engine.data.table.rows import Rows, meeting
from rfit_engine.schema.trial import TrialSpec


def columns_choosing_patients(rows: Rows, spec: TrialSpec) -> list[str] | None:
    """Of the whole table. Such a column leaves out some patients, and never only some of one patient's rows."""
    if not spec.where:
        return None
    patient = own = -1 - np.arange(len(rows.numbers))
    if id_column := spec.id_column or next(filter(names_a_patient, rows.frame.columns), None):
        patient = np.where((known := patients_of(rows, id_column, spec.study)) < 0, own, known)
    chosen = []
    for name, condition in spec.where.items():
        # With `baseline`, what was asked only there is blank in a patient's other rows.
        judged = has_value(rows, name) if spec.baseline and name not in spec.baseline else np.True_
        meets = meeting(rows, {name: condition}, "where")
        fails = judged & ~meets
        if fails.any() and not np.isin(patient[fails], patient[meets]).any():
            chosen.append(name)
    return chosen
