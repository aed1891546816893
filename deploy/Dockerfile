# From the root of the repository: docker build -f deploy/Dockerfile -t faultwatch:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY constraints.txt hatch_build.py pyproject.toml README.md ./
COPY detectors detectors
COPY faultwatch faultwatch
COPY schemas schemas
COPY service service
RUN python -m venv /opt/faultwatch \
 && /opt/faultwatch/bin/pip install --no-cache-dir --constraint constraints.txt '.[mqtt,opcua]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/faultwatch faultwatch \
 && install -d -o faultwatch -g faultwatch -m 700 /var/lib/faultwatch /var/cache/faultwatch
COPY --from=build /opt/faultwatch /opt/faultwatch
ENV PATH=/opt/faultwatch/bin:$PATH \
    FAULTWATCH_HOST=0.0.0.0 \
    FAULTWATCH_DATA_DIR=/var/lib/faultwatch \
    NUMBA_CACHE_DIR=/var/cache/faultwatch
# A number, so that Kubernetes can see that it is not root.
USER 10001:10001
WORKDIR /var/lib/faultwatch
# The kernels are compiled for the processor that runs them, so they are not in the image.
VOLUME ["/var/lib/faultwatch", "/var/cache/faultwatch"]
EXPOSE 8000
ENTRYPOINT ["faultwatch"]
CMD ["serve"]
