import sys

import pytest

from tests.support.checkout import copy_checkout, installed_engine, lend_bytecode, lend_kernels, run
from tests.support.example import assert_fits_and_predicts
from tests.support.process import BIN
from tests.support.serve import Serve

UV = BIN / "uv"


def wheel(checkout):
    run([UV, "build", "--python", sys.executable], checkout)  # The wheel is built from the sdist.
    (built,) = checkout.glob("dist/*.whl")
    return built


def git_url(checkout):
    return f"git+{checkout.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_install_serves_and_fits_outside_the_checkout(source, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    environment, versions = tmp_path / "environment", tmp_path / "versions.txt"
    # Constraints install nothing: a dependency that the package forgot to declare stays missing.
    versions.write_text(run([UV, "export", "--frozen", "--no-hashes", "--no-emit-project"], checkout))
    run([UV, "venv", "--python", sys.executable, environment], tmp_path)
    run([UV, "pip", "install", "--python", environment, "-c", versions, source(checkout)], tmp_path)
    checkout.rename(tmp_path / "gone")
    engine = installed_engine(environment)
    lend_kernels(engine)
    lend_bytecode(engine.parent)

    with Serve(tmp_path, rfit=environment / "bin" / "rfit") as serve:
        assert_fits_and_predicts(serve.client)
        assert serve.client.get("/docs").is_success
