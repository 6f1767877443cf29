ARG BASE=debian:bookworm-slim

# Nothing here may need BuildKit, which not every installation of Docker has.
FROM ${BASE} AS system

# The first row is for Python, the second for SUMO, the third for SUMO-GUI with or without a screen.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates python3 python3-venv \
        libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1 \
        libgl1-mesa-dri fontconfig-config fonts-dejavu-core xvfb xauth \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/cosim/bin:$PATH

# The dependencies have a stage of their own: a change to the code does not fetch them again, and
# the CA bundle of a proxy stays out of the image. The brackets make that file optional.
FROM system AS dependencies
COPY pyproject.toml constraints.txt proxy-ca.pe[m] /usr/src/cosim/
RUN python3 -m venv /opt/cosim \
    && cd /usr/src/cosim \
    && if [ -s proxy-ca.pem ]; then export PIP_CERT=/usr/src/cosim/proxy-ca.pem; fi \
    && python -c 'import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); \
print(*file["build-system"]["requires"], *file["project"]["dependencies"], \
*file["project"]["optional-dependencies"]["cluster"], sep="\n")' > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt

FROM system
COPY --from=dependencies /opt/cosim /opt/cosim

# The cache is keyed by processor. Compiled for a generic one, the kernels serve on any host.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/cosim/numba \
    MPLCONFIGDIR=/var/cache/cosim/matplotlib
COPY README.md constraints.txt pyproject.toml /usr/src/cosim/
COPY cosim /usr/src/cosim/cosim
COPY runners /usr/src/cosim/runners
COPY tools /usr/src/cosim/tools
COPY sumo_networks /usr/src/cosim/sumo_networks
# The image is run under the caller's uid, which may add to the caches.
RUN pip install --no-cache-dir --no-index --no-build-isolation /usr/src/cosim \
    && python /usr/src/cosim/tools/compile_kernels.py \
    && useradd --create-home --uid 1000 cosim \
    && install -d -o cosim /data \
    && chmod -R a+rwX /var/cache/cosim /home/cosim

# A uid from the host has no entry in /etc/passwd to take these from.
ENV HOME=/home/cosim USER=cosim
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["cosim"]
CMD ["--help"]
