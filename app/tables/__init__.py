"""The one reader of uploads and patient files.

Its names are those of `__init__.pyi`. Each is imported at first use, so that the parser's process loads no numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
