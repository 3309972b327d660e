"""Deposits that are under way at once count against one quota."""

import pytest

from tests.policy.conftest import rule, set_rules
from tests.stores.conftest import with_store
from tests.support.nodes import write_dataset

QUOTA = f'do = "quota", gib = {25_000 / 2**30}'
DATA = {"data": bytes(14_000)}


def overtaken(site, bucket, tmp_path, *options):
    """Gives the outcome of a deposit during whose upload to the store another comes and goes."""
    pending = ["Quick"]

    def overtake(method, path):
        if method == "PUT" and path.endswith(".tar") and pending:
            site.deposit(pending.pop(), files=DATA)

    bucket.s3.on_request = overtake
    return site.run("deposit", write_dataset(tmp_path / "slow", "Slow", DATA), "--json", *options)


def test_two_deposits_at_once_do_not_pass_a_quota_together(site, bucket, tmp_path):
    set_rules(with_store(site, bucket, default_store="vault"), rule("before_deposit", QUOTA))
    assert overtaken(site, bucket, tmp_path).json["error"]["code"] == "refused"
    assert site.titles() == ["Quick"] and sum(it.endswith(".tar") for it in bucket.names()) == 1


def test_a_revision_that_is_overtaken_gets_the_rules_next_alternative(sqlite_site, bucket, tmp_path):
    site = with_store(sqlite_site, bucket, default_store="vault")
    name = site.deposit("Kelp")["name"]
    marked = 'do = "set_attribute", name = "over", value = "yes"'
    set_rules(
        site, rule("before_revise", f'do = "quota", gib = {40_000 / 2**30}') + rule("before_revise", marked)
    )
    assert overtaken(site, bucket, tmp_path, "--revises", name).status == 0
    assert [it["name"] for it in site.ok("attribute", "list", name)] == ["over"]


@pytest.mark.parametrize("per", ["owner", "collection"])
def test_what_awaits_review_counts(sqlite_site, tmp_path, per):
    site = sqlite_site.configure(review={"master": ["reviewer@example.org"]})
    site.ok("collection", "add", "/a")
    set_rules(site, rule("before_deposit", f'{QUOTA}, per = "{per}"'))
    assert site.deposit("One", "--collection", "/a", files=DATA)["state"] == "in-review"
    assert "quota" in site.fails(
        "deposit", write_dataset(tmp_path / "two", "Two", DATA), "--collection", "/a"
    )
