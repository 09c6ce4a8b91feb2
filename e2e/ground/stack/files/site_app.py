"""This joins httpbin to its usual metrics, and has each request ask the dependency first."""

from urllib.request import urlopen

from flask import abort, request
from httpbin import app
from prometheus_flask_exporter import PrometheusMetrics

# By default each path would get series of its own, and every size has a path.
PrometheusMetrics(app, group_by="endpoint")
uploads = []


@app.before_request
def ask_dependency():
    if request.path == "/metrics":
        return
    try:
        urlopen("http://{{.Dependency}}/check?" + request.query_string.decode()).close()
    except OSError:
        abort(500)


@app.post("/uploads")
def upload():
    uploads.append(request.get_data())
    return ""
