"""Faults that the simulation has found, each shrunk to its few steps."""


def test_a_record_whose_latest_version_is_redacted_can_be_withdrawn(sqlite_site):
    first = sqlite_site.deposit("Kelp")
    second = sqlite_site.deposit("Kelp, with names", "--revises", first["name"])
    sqlite_site.ok("redact", second["accession"], "--yes")
    result = sqlite_site.run("withdraw", first["name"], "--reason", "mistaken")
    assert (result.status, result.out.decode()) == (0, f"{first['name']} is withdrawn\n")
    assert sqlite_site.ok("show", first["accession"])["tombstone"]["reason"] == "mistaken"


def test_a_redaction_reaches_what_a_killed_export_has_left(sqlite_site):
    site = sqlite_site
    secret = site.deposit("Telltale")
    site.ok("publish")
    (site.dump / "catalog.bkm").rename(site.dump / ".0123456789ab.partial")
    site.ok("redact", secret["accession"], "--yes")
    site.ok("publish")
    assert site.files_holding("Telltale") == []
