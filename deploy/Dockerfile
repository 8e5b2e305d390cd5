# From the repository's root: docker build -f deploy/Dockerfile -t retrainwatch:0.1.0 .

FROM python:3.11-slim-bookworm AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY README.md constraints.txt pyproject.toml ./
COPY consumer consumer
COPY detectors detectors
# pip also writes the bytecode, which a read-only container could not keep.
RUN python -m venv /opt/retrainwatch \
    && /opt/retrainwatch/bin/pip install --no-cache-dir --only-binary :all: --constraint constraints.txt '.[registry]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp --shell /usr/sbin/nologin retrainwatch \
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
