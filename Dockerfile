ARG BASE=debian:bookworm-slim
FROM ${BASE}

# The first row is for Python, the second for SUMO, the third for SUMO-GUI with or without a screen.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates python3 python3-venv \
        libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1 \
        libgl1-mesa-dri fontconfig-config fonts-dejavu-core xvfb xauth \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/cosim
ENV PATH=/opt/cosim/bin:$PATH

# The dependencies come first, so that a change to the code does not fetch them again. The
# optional secret is the CA bundle of a proxy; it is not stored in the image.
COPY pyproject.toml constraints.txt /usr/src/cosim/
RUN --mount=type=secret,id=pip_cert \
    if [ -s /run/secrets/pip_cert ]; then export PIP_CERT=/run/secrets/pip_cert; fi \
    && cd /usr/src/cosim \
    && python -c 'import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); \
print(*file["build-system"]["requires"], *file["project"]["dependencies"], \
*file["project"]["optional-dependencies"]["cluster"], sep="\n")' > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt

# numba keys its cache by processor. Compiled for a generic one, the kernels serve on any host.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/cosim/numba \
    MPLCONFIGDIR=/var/cache/cosim/matplotlib
COPY . /usr/src/cosim/
# The image is run under the caller's uid, and numba ignores a cache that it cannot write to.
RUN pip install --no-cache-dir --no-index --no-build-isolation /usr/src/cosim \
    && python /usr/src/cosim/runners/compile_kernels.py \
    && useradd --create-home --uid 1000 cosim \
    && install -d -o cosim /data \
    && chmod -R a+rwX /var/cache/cosim /home/cosim

# A uid from the host has no entry in /etc/passwd to take these from.
ENV HOME=/home/cosim USER=cosim
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["cosim"]
CMD ["--help"]
