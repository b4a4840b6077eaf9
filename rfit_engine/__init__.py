"""Random Forests of Interaction Trees: individualized treatment effects with standard errors.

Its names are those of `__init__.pyi`. Each is imported at first use, so that the parser's process loads no numba.
"""

import lazy_loader

from rfit_engine.runtime import installation  # noqa: F401 (it checks the processor)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
