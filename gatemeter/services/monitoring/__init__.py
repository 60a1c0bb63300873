"""Health checks, request logs and Prometheus metrics."""
