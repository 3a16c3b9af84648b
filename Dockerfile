FROM python:3.11-slim-bookworm

# pg_dump and pg_restore, for `lrportal backup`. They must be no older than the server.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client \
    && rm -rf /var/lib/apt/lists/*

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && rm -rf /source \
    && useradd --system --uid 10001 portal \
    && install --directory --owner portal --mode 700 /data

ENV LRPORTAL_MODE=production LRPORTAL_DATA_DIR=/data PYTHONUNBUFFERED=1 WEB_CONCURRENCY=4
USER portal
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["gunicorn", "portal.wsgi", "--bind", "0.0.0.0:8000", "--threads", "4", "--timeout", "120"]
