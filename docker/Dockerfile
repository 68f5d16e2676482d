# Any Debian-like image with Python 3.11 or newer, as `python`, will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
RUN python -m venv /opt/fadecast
COPY pyproject.toml constraints.txt hatch_build.py README.md ./
COPY migrations migrations
COPY app app
# Both secrets are optional: they carry a private index and its certificate, and reach no layer.
RUN --mount=type=secret,id=pip.conf,target=/etc/pip.conf \
    --mount=type=secret,id=ca.crt,target=/run/secrets/ca.crt \
    /opt/fadecast/bin/pip install --constraint constraints.txt '.[parquet,plots]' \
    && /opt/fadecast/bin/pip uninstall --yes pip \
    && find /opt/fadecast -type d -name tests -prune -exec rm -r {} +

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --user-group --home-dir /data --no-create-home fadecast \
    && install -d -o fadecast -g fadecast /data
COPY --from=build /opt/fadecast /opt/fadecast
# The filters work on small arrays, where BLAS threads only fight over a container's cores.
ENV PATH=/opt/fadecast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    FADECAST_DATABASE_URL=sqlite:////data/fadecast.db
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["fadecast"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
