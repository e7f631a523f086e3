FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY migrations migrations
COPY plc_adapters plc_adapters
COPY pumpwise pumpwise
COPY service service
RUN python -m venv /opt/pumpwise \
    && /opt/pumpwise/bin/pip install --no-cache-dir -c constraints.txt ".[postgres,epanet]"

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /data --shell /usr/sbin/nologin pumpwise \
    && install -d -o pumpwise -g pumpwise /data
COPY --from=build /opt/pumpwise /opt/pumpwise
ENV PATH=/opt/pumpwise/bin:$PATH PYTHONUNBUFFERED=1
# By number, so that an orchestrator can tell that it is not root.
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
# The empty ProxyHandler keeps a site's proxy settings away from this local request.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/healthz', timeout=5)"]
ENTRYPOINT ["pumpwise"]
CMD ["serve", "/etc/pumpwise/plant.toml", "--host", "0.0.0.0", "--port", "8000", "--data-dir", "/data"]
