FROM python:3.11-slim-bookworm AS builder
RUN pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/rfit UV_PYTHON_DOWNLOADS=never UV_COMPILE_BYTECODE=1
WORKDIR /src
# The dependencies have a layer of their own, which a change of the code leaves alone.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project
COPY README.md ./
COPY rfit_engine rfit_engine
COPY app app
COPY worker worker
COPY migrations migrations
RUN uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home rfit \
    && install -d -o rfit -g rfit /data /var/cache/rfit
COPY --from=builder /opt/rfit /opt/rfit
ENV PATH=/opt/rfit/bin:$PATH NUMBA_CACHE_DIR=/var/cache/rfit PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
# numba files each kernel under the CPU it was compiled for. On another CPU it does not load these:
# it compiles again at the start, into this same writable folder.
RUN python -c "import app.tables, rfit_engine; rfit_engine.warm_up(); app.tables.warm_up_reader()"
EXPOSE 8000
CMD ["rfit", "serve", "--host", "0.0.0.0", "--data-dir", "/data"]
