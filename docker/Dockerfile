# From the repository's root: docker build -f docker/Dockerfile -t rayfan .

# Any image with Python 3.11 or later as python3, its venv module, glibc and libstdc++.
ARG BASE=python:3.12-slim


FROM ${BASE} AS common
ARG MODELS=ak135,iasp91,prem
# Numba keys its machine code by processor. A fixed one makes the code fit every host.
ARG CPU=generic
ENV PATH=/opt/rayfan/venv/bin:$PATH \
    NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    RAYFAN_COMPILED=/opt/rayfan/compiled \
    RAYFAN_TABLES=/var/lib/rayfan/tables \
    RAYFAN_MODELS=${MODELS}


FROM common AS build
# For a site with its own package index, or with none
ARG PIP_INDEX_URL
ARG PIP_FIND_LINKS
ARG PIP_NO_INDEX
ARG EXTRAS=netcdf4
COPY . /source
RUN python3 -m venv /opt/rayfan/venv \
    && pip install --no-cache-dir "/source[${EXTRAS}]" \
    && cp /source/docker/health.py /opt/rayfan/ \
    && rayfan serve --prepare-only \
    && chmod -R a+rX /opt/rayfan /var/lib/rayfan


FROM common
COPY --from=build /opt/rayfan /opt/rayfan
COPY --from=build --chown=10001:10001 /var/lib/rayfan /var/lib/rayfan
ENV HOME=/tmp RAYFAN_HOST=0.0.0.0
USER 10001:10001
EXPOSE 8000
# The start period leaves time to build the tables of a new model.
HEALTHCHECK --interval=15s --timeout=5s --start-period=10m \
    CMD ["python", "-I", "/opt/rayfan/health.py"]
ENTRYPOINT ["rayfan"]
CMD ["serve"]
