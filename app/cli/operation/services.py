"""`rfit api`, `rfit worker` and `rfit migrate`: the parts of the service, run apart."""

import signal

from app.cli.console import say
from app.cli.operation.options import DEFAULT_HOST, DEFAULT_PORT, Concurrency, Host, Port
from app.cli.startup.garbage import keep_what_is_loaded


def api(host: Host = DEFAULT_HOST, port: Port = DEFAULT_PORT) -> None:
    """Serve the HTTP API. Set RFIT_DATABASE_URL, RFIT_BROKER_URL and RFIT_STORAGE_URL."""
    import structlog

    from app.cli.startup.http import ApiServer, bind, url_of

    with bind(host, port) as listener:
        _prepare_process()
        structlog.get_logger().info("api_starting", url=url_of(listener))
        ApiServer(listener).run([listener])


def worker(concurrency: Concurrency = None) -> None:
    """Fit queued models. Takes the same settings as the API."""
    from worker.main import run_worker

    _prepare_process()
    keep_what_is_loaded()
    run_worker(concurrency)


def migrate() -> None:
    """Create or upgrade the tables at RFIT_DATABASE_URL."""
    from app.cli.startup.environment import upgrade_database

    upgrade_database()
    say("The database is up to date.")


def _prepare_process() -> None:
    import structlog

    from app.cli.startup.environment import read_settings
    from app.logs import configure_logging
    from app.settings import Settings

    read_settings(Settings)  # A mistake should not wait for the compiler.

    from app.cli.startup.kernels import compile_lock, load_kernels

    configure_logging()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # The compiler can swallow a KeyboardInterrupt.
    with compile_lock():
        load_kernels(announce=structlog.get_logger().info)
