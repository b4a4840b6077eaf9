"""`rfit api`, `rfit worker` and `rfit migrate`: the parts of the service, run apart."""

from app.cli.options import DEFAULT_HOST, DEFAULT_PORT, Concurrency, Host, Port


def api(host: Host = DEFAULT_HOST, port: Port = DEFAULT_PORT) -> None:
    """Serve the HTTP API. Set RFIT_DATABASE_URL, RFIT_BROKER_URL and RFIT_STORAGE_URL."""
    from app.cli.http import ApiServer, bind

    with bind(host, port) as listener:
        _prepare_process()
        ApiServer().run([listener])


def worker(concurrency: Concurrency = None) -> None:
    """Fit queued models. Takes the same settings as the API."""
    from worker.main import run_worker

    _prepare_process()
    run_worker(concurrency)


def migrate() -> None:
    """Create or upgrade the tables at RFIT_DATABASE_URL."""
    from app.logs import configure_logging
    from app.settings import Settings
    from app.store.migrate import upgrade

    configure_logging()
    upgrade(Settings().database_url)


def _prepare_process() -> None:
    import structlog

    from app.cli.kernels import compile_lock, load_kernels
    from app.logs import configure_logging

    configure_logging()
    with compile_lock():
        load_kernels(announce=structlog.get_logger().info)
