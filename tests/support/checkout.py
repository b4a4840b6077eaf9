"""Copies of the project, for tests that install it."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

from app.cli.startup.kernels import compile_lock, load_kernels
from rfit_engine.runtime.kernels.cache import cache_folders
from tests.support.process import REPO, clean_environment

# What would tie a command to this checkout, or to the make that runs the tests.
INHERITED = {"VIRTUAL_ENV", "PYTHONPATH", "UV_PROJECT_ENVIRONMENT", "MAKEFLAGS", "MAKELEVEL", "ARGS"}


def run(command, cwd, env=None):
    """The command's standard output. It must succeed."""
    ours = {name: value for name, value in clean_environment().items() if name not in INHERITED}
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=ours | (env or {}), capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{words}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def copy_checkout(target):
    """A git repository of the work tree as it is now, without what .gitignore names."""
    run(["git", "init", "--quiet", target], REPO)
    git = ["git", f"--git-dir={target / '.git'}", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    no_user_settings = {"GIT_CONFIG_GLOBAL": os.devnull}
    run([*git, f"--work-tree={REPO}", "add", "--all"], REPO, no_user_settings)
    run([*git, "commit", "--quiet", "--message=Copy"], target, no_user_settings)
    run([*git, "checkout", "--quiet", "--", "."], target, no_user_settings)
    return target


def installed_engine(environment):
    (package,) = environment.glob("lib/python*/site-packages/rfit_engine")
    return package


def lend_bytecode(site_packages):
    """Spare another environment the parsing of its dependencies. Python ignores what does not match."""
    ours = Path(sysconfig.get_path("purelib"))
    for folder in ours.rglob("__pycache__"):
        target = site_packages / folder.relative_to(ours)
        if target.parent.is_dir():
            shutil.copytree(folder, target, dirs_exist_ok=True)


def lend_kernels(package, cache_dir=None):
    """Spare another copy of the engine its compilation. numba takes ours only for identical source."""
    with compile_lock():
        load_kernels(announce=print)
    root = Path(cache_dir or package / "__pycache__", cache_folders()[-1].name)
    engine = REPO / "rfit_engine"
    for source in engine.rglob("__init__.py"):
        # numba names a folder of its cache after the path of the source's folder.
        ours, theirs = (
            UserProvidedCacheLocator.get_suitable_cache_subpath(str(path))
            for path in (source, package / source.relative_to(engine))
        )
        if (cache_folders()[-1] / ours).is_dir():
            shutil.copytree(cache_folders()[-1] / ours, root / theirs)
