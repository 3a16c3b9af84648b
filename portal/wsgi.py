import os

from django.core.wsgi import get_wsgi_application

from portal.checks import refuse_unfit_start

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
os.environ.setdefault("LRPORTAL_MODE", "production")
application = get_wsgi_application()
refuse_unfit_start()
