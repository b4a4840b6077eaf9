FROM python:3.11-slim-bookworm AS builder
# The system's certificates, so that a mirror's own can be mounted there.
ENV PIP_CERT=/etc/ssl/certs/ca-certificates.crt SSL_CERT_FILE=/etc/ssl/certs/ca-certificates.crt
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends binutils \
    && rm -rf /var/lib/apt/lists/* \
    && pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/rfit UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
WORKDIR /src
# The dependencies have a layer of their own, which a change of the code leaves alone.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project
# Nobody runs their tests or debugs their machine code. `strip` would break the patched libraries in *.libs.
RUN find /opt/rfit -type d -name tests -prune -exec rm -r {} + \
    && find /opt/rfit -name '*.so' -size +4M -not -path '*.libs/*' -exec strip --strip-unneeded {} +
COPY README.md ./
COPY rfit_engine rfit_engine
COPY app app
COPY worker worker
COPY migrations migrations
RUN uv sync --frozen --no-dev --no-editable
# numba files each kernel under the CPU it was compiled for. Another CPU compiles its own at the start.
ENV NUMBA_CACHE_DIR=/var/cache/rfit
COPY container/compile.py ./
RUN /opt/rfit/bin/python -P compile.py

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home rfit \
    && install -d -o rfit -g rfit /data
COPY --from=builder /opt/rfit /opt/rfit
COPY --from=builder --chown=10001:10001 /var/cache/rfit /var/cache/rfit
# With a read-only root, what must be written goes under /data.
ENV PATH=/opt/rfit/bin:$PATH NUMBA_CACHE_DIR=/var/cache/rfit PYTHONUNBUFFERED=1 \
    XDG_CACHE_HOME=/data/cache MPLCONFIGDIR=/data/cache/matplotlib
USER 10001
WORKDIR /data
EXPOSE 8000
CMD ["rfit", "serve", "--host", "0.0.0.0", "--data-dir", "/data"]
