# The service and the simulators share this image. constraints.txt holds the versions for Python 3.11.
FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY . .
RUN pip install -c constraints.txt hatchling \
    && python -m hatchling build -t wheel
RUN python -m venv /opt/dmi \
    && /opt/dmi/bin/pip install -c constraints.txt dist/*.whl

FROM python:3.11-slim-bookworm
# A new volume takes its owner from the folder that it covers.
RUN groupadd --gid 10001 dmi \
    && useradd --uid 10001 --gid dmi --home-dir /var/lib/dmi --create-home --shell /usr/sbin/nologin dmi
COPY --from=build /opt/dmi /opt/dmi
ENV PATH=/opt/dmi/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/dmi
ENTRYPOINT ["dmi"]
CMD ["--help"]
