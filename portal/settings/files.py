"""Where uploads are kept: the data folder, or an S3-compatible bucket."""

import re

from django.conf import global_settings
from django.core.exceptions import ImproperlyConfigured

from portal.settings.environment import BUCKET, env

if BUCKET:
    _name, _, _folder = BUCKET.removeprefix("s3://").partition("/")
    _key, _secret, _endpoint, _region = (
        env.str(f"LRPORTAL_S3_{name}", "").strip() or None
        for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "ENDPOINT_URL", "REGION")
    )
    if not re.fullmatch(r"[\w.-]+", _name):
        raise ImproperlyConfigured("LRPORTAL_S3_BUCKET must be a bucket's name, or NAME/FOLDER.")
    if _endpoint and not re.match(r"https?://\w", _endpoint):
        raise ImproperlyConfigured("LRPORTAL_S3_ENDPOINT_URL must begin with https:// or http://.")
    if bool(_key) != bool(_secret):
        raise ImproperlyConfigured("Set both LRPORTAL_S3_ACCESS_KEY_ID and LRPORTAL_S3_SECRET_ACCESS_KEY, or neither.")
    _options = {"bucket_name": _name, "location": _folder.strip("/"), "endpoint_url": _endpoint, "region_name": _region}
    _options |= {"access_key": _key, "secret_key": _secret, "security_token": None} if _key else {}
    STORAGES = global_settings.STORAGES | {"default": {"BACKEND": "enrollment.core.bucket.Bucket", "OPTIONS": _options}}
