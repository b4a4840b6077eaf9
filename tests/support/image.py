"""The Dockerfile's steps without Docker: its paths move into a folder, and its commands run here."""

import re
import shlex
import shutil
import sys
from pathlib import Path

from tests.support.checkout import installed_engine, lend_bytecode, lend_kernels, run
from tests.support.process import BIN, REPO, clean_environment

# These change the system or take minutes, so only a real build can try them.
SYSTEM_COMMANDS = ("apt-get", "find", "useradd")
OF_THE_BUILDER = ("UV_NO_CACHE", "PIP_CERT", "SSL_CERT_FILE")


def instructions():
    text = (REPO / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(r"^([A-Z]+) (.*)$", text, re.MULTILINE)


class Image:
    def __init__(self, root):
        self.root = root
        for name, argument in instructions():
            self._follow(name, self.relocate(argument))

    def relocate(self, text):
        return re.sub(r"(?<![\w/])/(src|opt|data|var)\b", lambda path: f"{self.root}{path[0]}", text)

    def command(self, words, env):
        return list(map(self.relocate, words)), self.env | {
            key: self.relocate(one) for key, one in env.items()
        }

    def _follow(self, name, argument):
        if name == "FROM":
            self.env = {"PATH": f"{BIN}:{clean_environment()['PATH']}", "UV_PYTHON": sys.executable}
        elif name == "ENV":
            self.env |= dict(
                pair.replace("$PATH", self.env["PATH"]).split("=", 1) for pair in argument.split()
            )
        elif name == "WORKDIR":
            self.workdir = Path(argument)
            self.workdir.mkdir(parents=True)
        elif name == "COPY" and not argument.startswith("--from"):
            self._copy(*argument.split())
        elif name == "RUN" and not argument.startswith(SYSTEM_COMMANDS):
            if "NUMBA_CACHE_DIR" in self.env:
                engine = installed_engine(self.root / "opt" / "rfit")
                lend_kernels(engine, self.env["NUMBA_CACHE_DIR"])
                lend_bytecode(engine.parent)
            # The packages come from this machine's cache, or else with its certificates.
            ours = {name: value for name, value in self.env.items() if name not in OF_THE_BUILDER}
            run(shlex.split(argument), self.workdir, ours)

    def _copy(self, *paths):
        *sources, target = paths
        for source in sources:
            assert f"!{source}" in (REPO / ".dockerignore").read_text().splitlines()
            if (REPO / source).is_dir():
                shutil.copytree(
                    REPO / source, self.workdir / target, ignore=shutil.ignore_patterns("__pycache__")
                )
            else:
                shutil.copy(REPO / source, self.workdir / target)
