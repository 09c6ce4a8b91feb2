"""This is a Django site with its usual metrics, whose page asks the dependency first."""

from urllib.request import urlopen

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import include, path
from django.utils.crypto import get_random_string

settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    # A leak's uploads are larger than the default limit.
    DATA_UPLOAD_MAX_MEMORY_SIZE=None,
    INSTALLED_APPS=["django_prometheus"],
    MIDDLEWARE=[
        "django_prometheus.middleware.PrometheusBeforeMiddleware",
        "django.middleware.security.SecurityMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django_prometheus.middleware.PrometheusAfterMiddleware",
    ],
    ROOT_URLCONF=__name__,
    SECRET_KEY=get_random_string(50),
)
application = get_wsgi_application()
uploads = []


def data(request):
    # Django turns the exception of a failed call into a 500.
    with urlopen("http://{{.Dependency}}" + request.get_full_path()) as answer:
        return HttpResponse(answer.read())


def upload(request):
    uploads.append(request.body)
    return HttpResponse()


urlpatterns = [
    path("data", data, name="data"),
    path("uploads", upload, name="upload"),
    path("", include("django_prometheus.urls")),
]
