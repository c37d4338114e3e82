# From the root of the checkout: docker build --file containers/Dockerfile --tag mixedflow .
FROM debian:trixie-20250908-slim

# Python's packages are pinned by constraints.txt. Debian's follow its security updates.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates gcc libc6-dev python3-dev \
        python3-venv libegl1 libgl1 libgl1-mesa-dri libglu1-mesa libgomp1 libxcursor1 libxft2 \
        libxinerama1 libxrender1 \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/mixedflow
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint /opt/mixedflow/constraints.txt \
        "/opt/mixedflow[notebooks]" \
    && useradd --create-home --uid 1000 flow \
    && cp -r /opt/mixedflow/notebooks /opt/mixedflow/examples /home/flow \
    && chown -R flow /home/flow

ENV PATH=/opt/venv/bin:$PATH
USER 1000
WORKDIR /home/flow
EXPOSE 8888

# JupyterLab prints a URL with its token.
CMD ["jupyter", "lab", "--ip=0.0.0.0", "--no-browser"]
