# From the root of the checkout: docker build -f docker/Dockerfile -t fracctl .
# The binary DOLFINx exists for x86-64 only.
FROM --platform=linux/amd64 python:3.12.8-slim-bookworm

# The script that CI runs: it installs the system libraries, and the versions in requirements.txt into .venv.
COPY . /opt/fracctl
RUN cd /opt/fracctl \
    && PIP_NO_CACHE_DIR=1 scripts/setup \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 fracctl \
    && install -d -o fracctl /work

USER fracctl
ENV HOME=/home/fracctl PATH=/opt/fracctl/.venv/bin:$PATH UCX_TLS=self,sm,tcp

# The caches are open to all, so that `docker run --user` can use them too.
RUN python /opt/fracctl/docker/warm_up.py && chmod -R a+rwX "$HOME"

WORKDIR /work
CMD ["fracctl", "--help"]
