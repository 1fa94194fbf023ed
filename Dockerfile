ARG BASE=python:3.12-slim

FROM $BASE AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY server server
COPY client/python client/python
RUN python3 -m venv /opt/faultrank && /opt/faultrank/bin/pip install --no-cache-dir ".[cluster]"

FROM $BASE
COPY --from=build /opt/faultrank /opt/faultrank
RUN useradd --system --uid 10001 --create-home faultrank && install -d -o faultrank -m 700 /data
USER 10001
# Generic code, so that what is compiled here is valid on whichever machine runs the image.
ENV PATH=/opt/faultrank/bin:$PATH \
    NUMBA_CACHE_DIR=/home/faultrank/kernels \
    NUMBA_CPU_NAME=generic \
    FAULTRANK_DATA=/data \
    FAULTRANK_LISTEN=0.0.0.0:50051 \
    FAULTRANK_HTTP=0.0.0.0:9464
RUN faultrank compile
VOLUME /data
EXPOSE 50051 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["faultrank", "ready"]
# It listens beyond loopback, so it starts only with --tokens, --tls-client-ca or --allow-unauthenticated.
ENTRYPOINT ["faultrank", "serve"]
