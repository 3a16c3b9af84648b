from tests.portal.api.conftest import api as api
