# Prometheus's client for Python, and the usual middleware for Flask and Django.
detect: [python_*, flask_*, django_*]
meanings:
  - metrics: [python_info, flask_exporter_info]
    signal: exporter
  - metrics: [python_gc_*]
    signal: housekeeping
    category: memory
  - metrics: [flask_*_created, django_*_created]
    signal: clock

  - metrics: [flask_http_request_duration_seconds]
    signal: latency
  # These count the same requests again, but have no path by which to leave out the health checks.
  - metrics: [flask_http_request_total, flask_http_request_exceptions_total]
    signal: other

  - metrics: [django_http_*]
    labels: {view: [prometheus-django-metrics]}
    signal: exporter
  - metrics: [django_http_responses_total_by_status_view_method_total]
    signal: requests
    group: django_http
  - metrics: [django_http_requests_latency_seconds_by_view_method]
    signal: latency
    group: django_http
  - metrics: [django_http_*, django_db_*, django_cache_*, django_model_*, django_migrations_*]
    signal: other
