"""/api/openapi.json against the server that it describes."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.support.nodes import SHEAF

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
    "ignored_auth",
]

# tus prescribes 412 for a missing version, which is a refusal too.
CONFIGURATION = """
hooks = "hooks.py"
[checks.negative_data_rejection]
expected-statuses = ["4xx"]
"""
HOOKS = """
import schemathesis
for kind in ("application/x-tar", "application/offset+octet-stream"):
    schemathesis.serializer.alias(kind, "application/octet-stream")

# It would send a lone value as a violation of a list, but in a query string that is a list of one.
@schemathesis.hook
def before_load_schema(context, document):
    for operation in (it for path in document["paths"].values() for it in path.values()):
        for parameter in operation.get("parameters", ()):
            if parameter["schema"].get("type") == "array":
                parameter["schema"] = {"anyOf": [parameter["schema"], parameter["schema"]["items"]]}
"""


def operations(document):
    return {(method.upper(), path) for path, item in document["paths"].items() for method in item}


@pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)  # it refuses more than SQLite does
def test_schemathesis_finds_no_fault(site, tmp_path):
    site.configure(accounts={"registration": "open"}).serve()
    token = site.token("admin@example.org", "--admin")
    site.token("reader@example.org")
    site.ok("group", "add", "lab")
    names = [site.deposit(f"Kelp {number}", "--as", "admin@example.org")["name"] for number in range(3)]
    # Real values, so that requests get past 404 and the replies of success are checked too.
    real = {"id": names, "name": ["lab"], "email": ["reader@example.org"]}
    (tmp_path / "schemathesis.toml").write_text(
        CONFIGURATION
        + "".join(f"[dictionaries.{key}]\nvalues = {json.dumps(values)}\n" for key, values in real.items())
        + "[parameters]\n"
        + "".join(f'"path.{key}" = {{ dictionary = "{key}", probability = 0.6 }}\n' for key in real)
    )
    (tmp_path / "hooks.py").write_text(HOOKS)
    options = {
        "--header": f"Authorization: Bearer {token}",
        "--checks": ",".join(CHECKS),
        # With these the run would revoke its own token.
        "--exclude-operation-id-regex": "^(sign_out|list_tokens)$",
        "--phases": "fuzzing",
        "--max-examples": "8",
        "--seed": "1",
        "--generation-database": "none",
        "--max-redirects": "0",
        "--suppress-health-check": "all",
    }
    command = [Path(SHEAF).with_name("schemathesis"), "run", f"{site.url}/api/openapi.json"]
    command += [f"{name}={value}" for name, value in options.items()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert site.get("/api/users", token).ok
