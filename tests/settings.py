import atexit
import os
import shutil
import sys
import tempfile

# Container images often switch bytecode off, and every process that a test starts would compile the project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

_data_dir = tempfile.mkdtemp(prefix="lrportal-test-")
atexit.register(shutil.rmtree, _data_dir, ignore_errors=True)
os.environ["LRPORTAL_DATA_DIR"] = _data_dir
os.environ["LRPORTAL_MODE"] = "local"

from portal.settings import *

if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"NAME": DATA_DIR / "test.sqlite3"}  # A file, so that threads can share it.
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
DATABASES["default"]["CONN_MAX_AGE"] = 0
CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}
BACKGROUND = "inline"
TWILIO_ACCOUNT_SID = TWILIO_AUTH_TOKEN = TWILIO_URL = ""  # A test reaches only the stand-in that it starts.
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # Spares each test client a scan of every static file.
