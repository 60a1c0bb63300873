from django.urls import include, path, re_path

from gatemeter.api import errors
from gatemeter.http import metrics
from gatemeter.web.admin.site import site

urlpatterns = [
    re_path(r"^metrics/?$", metrics.view),
    path("api/v1/", include("gatemeter.api.urls")),
    re_path(r"^api/", errors.no_route),
    path("admin/", site.urls),
    path("", include("gatemeter.web.urls")),
]

handler400 = errors.bad_request
handler500 = errors.server_error
