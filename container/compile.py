"""Compile the kernels, and the bytecode of what RFIT imports. Most of its libraries' code is never run."""

import compileall
import importlib
import pkgutil

import rfit_engine
from app.tables import warm_up_reader

OURS = ("rfit_engine", "app", "worker", "migrations")
IMPORTED_LATER = (
    "celery",
    "kombu",
    "billiard",
    "redis",
    "psycopg",
    "uvicorn",
    "anyio",
    "sqlalchemy.dialects",
)

for package in map(importlib.import_module, OURS):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith((".__main__", ".env")):  # those two run when they are imported
            importlib.import_module(module.name)
for package in map(importlib.import_module, IMPORTED_LATER):
    compileall.compile_dir(package.__path__[0], quiet=1)
rfit_engine.warm_up()
warm_up_reader()
