"""Compile the default method's kernels on two cores: the trees' in this process, and the regression's in a helper."""

import functools
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numba.core import event

from rfit_engine.methods.adjusted import constants
from rfit_engine.methods.adjusted.learner.averaging import Regression, Trees, average_models
from rfit_engine.methods.adjusted.learner.ensemble import Ensemble, Resamples, Units
from rfit_engine.methods.adjusted.learner.prior import NONE, Blocks, Candidates, prior_of
from rfit_engine.methods.adjusted.terms.cross_products import group_grams, leaf_sums, resample_grams, table_of
from rfit_engine.methods.adjusted.terms.index import Index
from rfit_engine.methods.adjusted.terms.term_sums import TermValues, with_padding
from rfit_engine.methods.adjusted.terms.terms import values_by_term
from rfit_engine.runtime.cores import available_cores
from rfit_engine.runtime.kernels.lanes import WIDTH
from rfit_engine.trees.growing.forest import Forest
from rfit_engine.trees.growing.grower import grow_forest
from rfit_engine.trees.resampling import BOOTSTRAP, deal_groups, draw_resamples
from rfit_engine.trees.splitting.bins import bins_of
from rfit_engine.trees.splitting.node import Rules, Sample

HELPER = "from rfit_engine.fitting.compiling import help_the_parent; help_the_parent()"


@functools.cache
def compile_in_parallel() -> None:
    """Quick if the trees' kernels are in numba's cache. What the helper fails to put there is compiled when needed."""
    if available_cores() < 2 or not sys.executable:
        return
    starter = _HelperStarter()
    try:
        with event.install_listener("numba:compile", starter), _without_garbage_collection():
            _use_the_trees()
        if starter.helper:
            starter.helper.wait()
    finally:
        if starter.helper:
            starter.helper.kill()
            starter.helper.communicate()


def help_the_parent() -> None:
    def end_with_the_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    with _without_garbage_collection():
        _use_the_regression()
        os._exit(0)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking through them would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _HelperStarter(event.Listener):
    helper: subprocess.Popen[bytes] | None = None

    def on_start(self, event: object) -> None:
        if self.helper is None:
            with suppress(OSError):
                self.helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", HELPER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                )

    def on_end(self, event: object) -> None:
        pass


def _use_the_trees() -> None:
    """On two patients. Only the arguments' types matter."""
    arm, ones = np.arange(2, dtype=np.uint8), np.ones(2, np.float32)
    x, n_levels, group = np.zeros((2, WIDTH), np.float32), np.zeros(1, np.int32), deal_groups(arm, 1, 0)
    counts, rules = np.ones((1, 1), np.uint8), Rules(1, 20, 5, 1, 10.0, False)
    sample, bins = Sample(x, n_levels, arm, group, ones), bins_of(x, n_levels)
    stump = grow_forest(sample, ones[None], counts, rules, 0, 0, bins=bins)
    resamples = Resamples(counts, np.ones((1, 1), np.float32), [stump])
    Ensemble(Index.none().terms, resamples, Units(0.0, 1.0), n_levels).mean(x)


def _use_the_regression() -> None:
    """On two patients, with an intercept and a tree of no split."""
    x, weight = np.zeros((2, WIDTH), np.float32), np.ones(2, np.float32)
    table = table_of(values_by_term(Index.none().terms, x), np.arange(2.0))
    grams = resample_grams(group_grams(table, 2, weight, np.zeros(2, np.int32)), np.ones((1, 1), np.uint8))
    root, leaves = Forest.roots(1, 0), np.zeros((1, 1, 2), np.uint8)
    sums = leaf_sums(table, 2, weight, grams, root.n_nodes, leaves[0])
    trees = Trees(
        np.zeros((1, 1), np.int64), root.n_nodes[None], leaves, root.covariate, root.left, root.effect, sums
    )
    no_blocks = Blocks(np.zeros((0, 1), np.int32), np.zeros(0), np.zeros(0))
    intercept = Candidates(
        np.ones(1), np.zeros(1, np.bool_), np.full((1, 2), NONE, np.int32), np.ones(1), no_blocks
    )
    prior = prior_of(constants.EFFECT, 2, np.ones(1), constants.WIDEST_SLAB, 1.0)
    average_models(Regression(table, weight, grams, intercept, np.ones(1)), trees, prior, 0, 0)
    TermValues.alone(with_padding(x)).sums(with_padding(x[0]))
    draw_resamples(np.zeros(2, np.int32), np.arange(2, dtype=np.uint8), 0, range(1), BOOTSTRAP)
