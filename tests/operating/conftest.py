import json

from prometheus_client.parser import text_string_to_metric_families


def logged(site, action=None):
    """The whole lines of the server's log, each of which must be JSON."""
    lines = [json.loads(line) for line in site.log.split("\n")[:-1]]
    return [it for it in lines if action in (None, it["action"])]


def scraped(site):
    """Each sample's value, by its name and the values of its labels in the order of their names."""
    families = text_string_to_metric_families(site.get("/metrics").text)
    return {
        (it.name, *(value for _, value in sorted(it.labels.items()))): it.value
        for family in families
        for it in family.samples
    }
