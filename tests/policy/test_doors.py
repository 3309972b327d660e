"""One gate behind four doors."""

from tests.people.conftest import OWNER
from tests.policy.conftest import rule, set_rules
from tests.support.nodes import sheaf, write_dataset
from tests.support.webdav import Dav, rclone

REASON = "programs are not data"


def test_one_rule_refuses_a_deposit_at_all_four_doors(sqlite_site, tmp_path):
    site, token = sqlite_site, sqlite_site.token(OWNER)
    refusal = rule(
        "before_deposit", f'do = "refuse", reason = "{REASON}"', when='"Tool" in title', name="no tools"
    )
    set_rules(site, refusal).serve()
    folder = write_dataset(tmp_path / "in", "Tool", {"tool.exe": b"refused bytes"})

    assert REASON in site.fails("deposit", folder, "--as", OWNER)

    bundle = tmp_path / "bundle.tar"
    assert sheaf("pack", folder, "-o", bundle).status == 0
    api = site.request("POST", "/api/deposits", token, data=bundle.read_bytes())
    assert api.status_code == 403 and REASON in api.json()["error"]["message"]

    parts = {"metadata": folder / "metadata.bkm", "files": folder / "tool.exe"}
    form = {field: (path.name, path.read_bytes()) for field, path in parts.items()}
    page = site.request("POST", "/deposit", token, {"Accept": "text/html"}, files=form)
    assert page.status_code == 403 and REASON in page.text.lower()

    client = rclone(dav := Dav(site, OWNER, token), tmp_path)
    client("copy", folder, "node:tool")
    assert REASON in client("mkdir", "node:tool/_seal", fails=True)
    assert REASON in dav.status("tool") and dav.read("tool/tool.exe") == b"refused bytes"

    trail = [(it["door"], it["outcome"], it["rule"]) for it in site.ok("audit", "--action", "deposit")]
    assert sorted(trail) == [(door, "refused", "no tools") for door in ("api", "cli", "page", "webdav")]
    assert (site.titles(), site.stored_files(), Dav(site).names()) == ([], [], [])
    client("purge", "node:tool")  # the draft is its author's to mend or drop
    assert site.files_holding("refused bytes") == []
