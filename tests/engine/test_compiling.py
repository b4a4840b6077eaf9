"""What is compiled ahead must be what a fit then needs."""

import json
import subprocess
import sys

SCRIPT = """
import json
from numba.core.dispatcher import Dispatcher
from rfit_engine import Neighbours, Options, fit, summarise, warm_up
from rfit_engine.fitting import compiling
from tests.engine.trials import step_trial, trial_of
import gc

def loaded():
    kernels = (one for one in gc.get_objects() if isinstance(one, Dispatcher) and one.targetoptions.get("nogil"))
    return {kernel.__name__: len(kernel.signatures) for kernel in kernels}

compiling._use_the_regression()
warm_up(["adjusted"])
ahead, frame = loaded(), step_trial(300)
trial = trial_of(frame)
model = fit(trial, Options(seed=0, n_trees=20))
summarise(model, trial), model.predict(frame), model.explain(frame[:1]), Neighbours(trial, 0).nearest(frame[:1], 2)
print(json.dumps([ahead, loaded()]))
"""


def test_warming_up_the_default_method_loads_one_version_of_each_kernel_and_a_fit_needs_no_other():
    ahead, afterwards = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT]))
    assert ahead == afterwards
    assert ahead["_grow_trees"] == ahead["_average"] == max(ahead.values()) == 1
