# One image for comove and for Dask, whose scheduler and workers need the same code and versions.
# From the repository's root: docker build --file deploy/Dockerfile --tag comove:0.2.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY comove comove
COPY connectors connectors
COPY estimators estimators
COPY pipeline pipeline
RUN python -m venv /opt/comove \
    && /opt/comove/bin/pip install --no-cache-dir --constraint constraints.txt '.[avro,msk]'

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin comove
COPY --from=build /opt/comove /opt/comove
COPY deploy/feed.py /opt/comove/feed.py
# Nothing is written outside /tmp, so the root file system can be read-only.
ENV PATH=/opt/comove/bin:$PATH \
    DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH=0 \
    NUMBA_CACHE_DIR=/tmp/numba \
    PYTHONUNBUFFERED=1
# A number, so that Kubernetes can tell that it is not root.
USER 10001
WORKDIR /tmp
EXPOSE 8050
ENTRYPOINT ["comove"]
CMD ["--help"]
