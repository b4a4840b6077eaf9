"""The objects that loading the libraries makes all stay, and looking through them took a quarter of a start."""

import atexit
import gc

USUAL = gc.get_threshold()


def collect_seldom() -> None:
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # the interpreter would look once more as it ends


def keep_what_is_loaded() -> None:
    """For a process that goes on to serve."""
    gc.freeze()
    gc.set_threshold(*USUAL)
