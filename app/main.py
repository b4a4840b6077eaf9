"""The HTTP service, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app.aliases.routes import router as aliases
from app.audit.routes import router as audit
from app.cds.routes import router as cds
from app.datasets.routes import router as datasets
from app.health.routes import router as health
from app.keys.gate import Gate
from app.keys.rules import document_rules
from app.logs import configure_logging
from app.metrics.routes import install_metrics
from app.models.routes import router as models
from app.predictions.routes import router as predictions
from app.reports.routes import router as reports
from app.service import Service
from app.settings import Settings
from app.store.diagnosis.faults import log_faults_soon
from app.swagger.routes import router as swagger
from app.swagger.sections import INTRODUCTION, SECTIONS
from app.tables import warm_up_reader
from app.ui.routes import router as ui
from app.validations.routes import router as validations
from app.web.methods import method_not_allowed
from app.web.middleware import BodyLimit, MemoryAccounts, RequestId, RequestLog
from app.web.prefix import PathPrefix
from app.web.problems import Problem, documented, install_problem_handlers
from rfit_engine import warm_up

COMMON_ERRORS = documented(
    {422: "The request or its data cannot be used; `detail` says why.", "default": "Any other error."}
)


def create_app(settings: Settings | None = None, *, on_loopback: bool = False) -> FastAPI:
    """Only a service that listens on loopback alone can go without keys."""
    settings = settings or Settings()
    configure_logging()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        warm_up(["adjusted"])  # so that no request waits for a compiler
        warm_up_reader()
        service = app.state.service = Service(settings)
        log_faults_soon(service.store)
        with closing(service), service.trail.writing(), service.sweeper, service.token_pruner:
            service.store.broker.nudge()  # the first message is slow on both sides; let it not be a fit's
            yield

    app = FastAPIOffline(
        title="RFIT",
        version=version("rfit"),
        description=INTRODUCTION,
        openapi_tags=SECTIONS,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    for router in (predictions, datasets, models, reports, validations, aliases, cds, audit):
        app.include_router(router, responses=COMMON_ERRORS)
    app.include_router(health)
    app.include_router(swagger)
    app.include_router(ui)
    install_problem_handlers(app)
    app.add_exception_handler(405, method_not_allowed)
    app.add_middleware(BodyLimit, max_bytes=settings.max_body_bytes)
    app.add_middleware(Gate, settings=settings, on_loopback=on_loopback)
    app.add_middleware(RequestLog)
    app.add_middleware(MemoryAccounts)
    app.add_middleware(RequestId)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["*"],
        )
    install_metrics(app)
    if settings.root_path:
        app.add_middleware(PathPrefix, prefix=settings.root_path)
    app.openapi()["components"]["schemas"]["Problem"] = Problem.model_json_schema()
    document_rules(app.openapi())
    return app
