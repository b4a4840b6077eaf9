"""The kinds of outcome. Each module here that defines a `Family` adds one."""

import importlib
import pkgutil

from rfit_engine.outcomes.families.family import Family

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

# In the order in which they are offered an outcome whose family was not given.
FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in sorted(Family.__subclasses__(), key=lambda family: family.precedence)
}
