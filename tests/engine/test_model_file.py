import json
from pathlib import Path

import numpy as np
import pytest

from rfit_engine import RFIT, Model, ModelFileError, model_file
from tests.engine.trials import METHODS, model_of, step_trial

FROZEN = Path(__file__).parent / "frozen"
TRIAL = step_trial().with_columns(site=np.array(["A", "B", "C"])[np.arange(400) % 3])


@pytest.fixture(scope="module", params=METHODS)
def model(request):
    return model_of(TRIAL, method=request.param, n_trees=20)


def test_a_saved_model_gives_the_same_answers(model):
    assert Model.from_bytes(model.to_bytes()).predict(TRIAL).to_records() == model.predict(TRIAL).to_records()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("version", range(1, model_file.FORMAT_VERSION + 1))
def test_a_model_of_every_format_still_gives_its_answers(version, method):
    expected = json.loads((FROZEN / f"{method}-{version}.json").read_text())
    answer = RFIT.load(FROZEN / f"{method}-{version}.rfit").predict(expected["patients"])
    for field, numbers in expected["answers"].items():
        np.testing.assert_allclose(answer[field], numbers, rtol=1e-5, atol=1e-7)


def test_a_file_that_is_cut_off_or_changed_anywhere_is_refused(model):
    data = model.to_bytes()
    for position in [*range(0, 16), *range(16, len(data), len(data) // 200)]:
        flipped = data[:position] + bytes([data[position] ^ 0x11]) + data[position + 1 :]
        for damaged in (data[:position], flipped):
            with pytest.raises(ModelFileError):
                Model.from_bytes(damaged)


def test_a_future_format_is_refused_by_its_version(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT_VERSION", 99)
        data = model.to_bytes()
    with pytest.raises(ModelFileError, match=r"version 99.*Upgrade"):
        Model.from_bytes(data)


def test_arrays_that_would_mislead_a_kernel_are_refused_despite_a_good_checksum(model):
    faults = [(name, array[:-1]) for name, array in model.arrays.items() if len(array)]
    faults += [(name, array.astype(np.int16)) for name, array in model.arrays.items()]
    for name, array in model.arrays.items():
        if name.endswith((".left", ".covariate", ".n_nodes")):
            faults += [(name, np.full_like(array, value)) for value in (-5, 10**6)]
    for name, array in faults:
        with pytest.raises(ModelFileError):
            Model.from_bytes(model_file.dump("model", model.header, model.arrays | {name: array}))
