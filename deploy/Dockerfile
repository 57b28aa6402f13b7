# Build from the top of the repository: docker build -f deploy/Dockerfile -t arbo .
FROM python:3.11-slim

# Where PyTorch's CPU builds are offered. Without it, pip may take a CUDA build of several gigabytes.
ARG TORCH_CPU_INDEX=https://download.pytorch.org/whl/cpu
ENV PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1
RUN pip install --index-url "$TORCH_CPU_INDEX" torch==2.13.0

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY arbo /src/arbo
COPY flows /src/flows
COPY registry /src/registry
COPY validations /src/validations
RUN pip install -c /src/constraints.txt "/src[dask,server]" && rm -r /src \
    && useradd --create-home --uid 10001 arbo && install -d -o arbo /data

USER arbo
WORKDIR /data
ENV ARBO_HOME=/data
CMD ["arbo", "serve", "--only", "schedule"]
