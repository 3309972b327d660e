"""The doctor command."""

from dataclasses import asdict

import click

from federation.cli.console import Console, with_console
from federation.doctor.examination import examine
from federation.doctor.findings import Health


@click.command()
@with_console
def doctor(console: Console) -> int:
    """The exit status is 1 if a check fails. Warnings leave it 0."""
    checks = []
    for name, finding in examine(console.folder):
        checks.append({"check": name, **asdict(finding)})
        if not console.as_json:  # at once, since the next check may wait for a server
            hint = f"\n{'':<22}hint: {finding.hint}" if finding.hint else ""
            console.result(None, f"{finding.status:<9}{name:<13}{finding.message}{hint}")
    worst = max((it["status"] for it in checks), key=list(Health).index)
    console.result({"status": worst, "checks": checks}, "")
    return int(worst is Health.FAILED)
