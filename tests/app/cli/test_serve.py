import os
import signal
import socket
import subprocess

import pytest

from app.cli.startup.kernels import COMPILING
from tests.support.example import assert_fits_and_predicts, fit_example, predict_example
from tests.support.process import RFIT, survivors, wait_until
from tests.support.serve import Serve


def refusal(*options):
    done = subprocess.run([RFIT, "serve", *map(str, options)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.fixture(scope="module")
def serve(tmp_path_factory):
    """Started in an awkward place: a long path with odd characters, beside another `app` package."""
    folder = tmp_path_factory.mktemp("serve") / ("trial #1? 50%41 é " + "x" * 100)
    (folder / "app").mkdir(parents=True)
    (folder / "app" / "__init__.py").touch()
    with Serve(folder) as process:
        yield process


def test_kill_9_leaves_no_process_and_a_restart_gives_the_same_answers(serve):
    model_id = fit_example(serve.client)
    before = predict_example(serve.client, model_id)
    family = serve.family()

    serve.popen.kill()
    serve.popen.wait()
    serve.start()

    wait_until(lambda: not survivors(family), "the old broker and worker to end")
    assert predict_example(serve.client, model_id) == before
    assert COMPILING not in serve.log_since_start()


@pytest.mark.parametrize("victim", [0, 1], ids=["its tether", "itself"])
def test_a_killed_worker_is_replaced(serve, victim):
    fit_example(serve.client)
    processes = [process for process in serve.family() if "worker" in process.cmdline()]
    processes[victim].kill()

    wait_until(lambda: not survivors(processes), "the dead worker's other processes to end")
    assert_fits_and_predicts(serve.client)
    assert "The worker stopped" in serve.log_since_start()


def test_the_data_folder_is_private_and_serves_one_server_at_a_time(serve):
    data_dir = serve.log.parent / "rfit-data"
    assert data_dir.stat().st_mode & 0o077 == 0
    assert "another `rfit serve` is using" in refusal("--port", 0, "--data-dir", data_dir)


def test_only_the_api_has_a_port_and_it_is_on_loopback(serve):
    connections = [connection for process in serve.family() for connection in process.net_connections()]
    listening = {tuple(connection.laddr) for connection in connections if connection.status == "LISTEN"}
    assert listening == {("127.0.0.1", serve.port)}


def test_sigterm_ends_every_process_before_it_returns(tmp_path):
    with Serve(tmp_path) as serve:
        family = serve.family()
        serve.popen.terminate()
        assert serve.popen.wait(60) == 0
        assert survivors(family) == []


def test_a_first_start_says_it_is_compiling_and_ctrl_c_stops_it_cleanly(tmp_path):
    serve = Serve(tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "empty")})
    serve.is_ready = lambda: COMPILING in serve.log_text()
    with serve:
        family = serve.family()
        os.killpg(serve.pid, signal.SIGINT)
        assert serve.popen.wait(60) == 0
        assert survivors(family) == []
    assert serve.log_text().count(COMPILING) == 1
    assert "Traceback" not in serve.log_text()


def test_a_busy_port_is_refused_with_the_remedy(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        message = refusal("--port", port, "--data-dir", tmp_path)
    assert f"port {port}" in message
    assert "--port" in message


def test_a_file_as_data_folder_is_refused_and_left_alone(tmp_path):
    file = tmp_path / "trial.csv"
    file.write_text("id\n")
    assert "--data-dir" in refusal("--port", 0, "--data-dir", file)
    assert file.read_text() == "id\n"
