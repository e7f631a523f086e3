# See docs/container.md.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
# "usual" is opcua and postgres, with epanet where that has a wheel.
ARG EXTRAS=usual
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY migrations migrations
COPY plc_adapters plc_adapters
COPY pumpwise pumpwise
COPY service service
COPY deploy/image/install.sh ./
# A site's pip settings may hold a password. They are optional, and a secret reaches no layer.
RUN --mount=type=secret,id=pip-config \
    --mount=type=secret,id=pip-cert \
    --mount=type=secret,id=pip-client-cert \
    sh install.sh /opt/pumpwise "$EXTRAS"

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home --home-dir /data --shell /usr/sbin/nologin pumpwise \
    && install -d -o pumpwise -g pumpwise /data
COPY --from=build /opt/pumpwise /opt/pumpwise
COPY --chmod=644 deploy/image/healthcheck.py /opt/pumpwise/
# The data folder is set here, so that `token` and `backup` find the database that `serve` uses.
ENV PATH=/opt/pumpwise/bin:$PATH PYTHONUNBUFFERED=1 PUMPWISE_DATA_DIR=/data
# By number, so that an orchestrator can tell that it is not root.
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "/opt/pumpwise/healthcheck.py"]
# A killed solver leaves its programs to process 1, which must reap them. A stop signal goes to the
# service alone, which ends its own solvers.
ENTRYPOINT ["dumb-init", "--single-child", "--", "pumpwise"]
CMD ["serve", "/etc/pumpwise/plant.toml", "--host", "0.0.0.0", "--port", "8000"]
