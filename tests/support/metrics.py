"""/metrics, as Prometheus reads it."""

from prometheus_client.parser import text_string_to_metric_families


def scrape(client):
    """Each value, under its name followed by its labels' values."""
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
