FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY alembic alembic
COPY app app
RUN python -m venv /opt/forecache \
    && /opt/forecache/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home --home-dir /data forecache
COPY --from=build /opt/forecache /opt/forecache
ENV PATH=/opt/forecache/bin:$PATH
# So that compiled code is kept under a read-only root too.
ENV NUMBA_CACHE_DIR=/tmp/numba
USER 10001
# The SQLite file goes here if FORECACHE_DATABASE_URL is not set.
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["forecache"]
# This address needs FORECACHE_ADMIN_KEY: without one the service refuses to start.
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
