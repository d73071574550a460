# From the repository's root: docker build -f deploy/Dockerfile -t viaduct-shm .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/shm \
    && /opt/shm/bin/pip install --no-cache-dir --constraint constraints.txt ".[oidc,matlab]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-log-init --home-dir /cache --shell /usr/sbin/nologin shm \
    && install -d -o shm -g shm /sites /backups /cache
COPY --from=build /opt/shm /opt/shm
# Numba compiles for the processor it finds, so its cache is filled at first use and kept.
ENV PATH=/opt/shm/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/cache/numba \
    MPLCONFIGDIR=/cache/matplotlib
USER 10001:10001
WORKDIR /sites
VOLUME ["/sites", "/cache"]
EXPOSE 8501 8470
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-P", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8501/_stcore/health', timeout=5)"]
ENTRYPOINT ["shm"]
CMD ["--help"]
