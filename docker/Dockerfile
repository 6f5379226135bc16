# Build from the top of the repository: docker build -f docker/Dockerfile -t reelmend .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

# Ray's "default" extra holds the job server. Its version is also named in rayjob.yaml.
COPY pyproject.toml README.md LICENSE /src/
COPY pipeline /src/pipeline
COPY stages /src/stages
RUN pip install --no-cache-dir --prefer-binary /src "ray[default]==2.61.0"

# Give the ids of whoever owns the film.
ARG UID=1000
ARG GID=1000
RUN groupadd --non-unique --gid $GID reelmend && useradd --non-unique --uid $UID --gid $GID --create-home reelmend
USER $UID:$GID

ENV HOME=/home/reelmend \
    NUMBA_CACHE_DIR=/home/reelmend/kernels \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0

# Unless it finds this file in the home folder, Ray asks cloud metadata addresses where it is running.
RUN echo '{}' > $HOME/ray_bootstrap_config.yaml && mkdir $NUMBA_CACHE_DIR

RUN reelmend compile

WORKDIR /film
CMD ["reelmend", "--help"]
