FROM python:3.11-slim-bookworm

# PostgreSQL's client tools, for `lrportal backup`. Debian 12 has version 15, and they must be no older than the server.
# gunicorn keeps its control socket in the user's home, and libpq looks for certificates there.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 portal \
    && useradd --no-log-init --create-home --uid 10001 --gid portal --shell /usr/sbin/nologin portal \
    && install --directory --owner portal --group portal --mode 700 /data

# Any of the extras in pyproject.toml, separated by commas.
ARG EXTRAS=""
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source${EXTRAS:+[$EXTRAS]}" \
    && rm -rf /source

ENV LRPORTAL_MODE=production LRPORTAL_DATA_DIR=/data PYTHONUNBUFFERED=1 WEB_CONCURRENCY=4
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["gunicorn", "portal.wsgi", "--bind", "0.0.0.0:8000", "--threads", "4", "--timeout", "120", "--worker-tmp-dir", "/dev/shm"]
