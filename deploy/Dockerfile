# From the repository's root: docker build -f deploy/Dockerfile -t retrainwatch:0.3.0 .

# Add xgboost, lightgbm or catboost for bundles that hold their models.
ARG EXTRAS=msk,registry

FROM python:3.11-slim-bookworm AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1
ARG EXTRAS
WORKDIR /src
COPY README.md constraints.txt pyproject.toml ./
COPY consumer consumer
COPY detectors detectors
COPY retrainwatch retrainwatch
RUN python -m venv /opt/retrainwatch \
    && /opt/retrainwatch/bin/pip install --no-cache-dir --no-compile --only-binary :all: \
        --constraint constraints.txt ".[${EXTRAS}]"
# Leave out the libraries' own tests and headers, Arrow's RPC, and gRPC's runtime: only its Protobuf compiler is used.
WORKDIR /opt/retrainwatch/lib/python3.11/site-packages
RUN /opt/retrainwatch/bin/pip uninstall --yes grpcio \
    && find . -type d \( -name tests -o -name __pycache__ \) -prune -exec rm -r {} + \
    && rm -r pyarrow/include pyarrow/src pyarrow/*flight*
# A read-only container cannot keep bytecode. This writes it for what we import, which is a small part of the whole.
COPY deploy/import_all.py /src/
RUN /opt/retrainwatch/bin/python /src/import_all.py

FROM python:3.11-slim-bookworm
ARG EXTRAS
# LightGBM's wheel needs the system's OpenMP library.
# hadolint ignore=DL3008
RUN case "${EXTRAS}" in *lightgbm*) \
        apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/* ;; \
    esac \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /tmp --shell /usr/sbin/nologin retrainwatch \
    && install -d -o 10001 -g 10001 /bundles
COPY --from=build /opt/retrainwatch /opt/retrainwatch
# numba's cache is tied to the processor, so it is filled at run time. With no writable /tmp each start compiles anew.
ENV PATH=/opt/retrainwatch/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    PYTHONUNBUFFERED=1
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["retrainwatch"]
CMD ["run", "--config", "/etc/retrainwatch/config.yaml"]
