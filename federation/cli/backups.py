"""Commands that copy a node out: backup."""

from pathlib import Path

import click

from federation.backups.saving import back_up
from federation.cli.console import Console, with_console
from federation.cli.values import OUTPUT_FILE


@click.command()
@click.argument("file", type=OUTPUT_FILE)
@click.option("--no-ados", is_flag=True, help="Leave out the ADOs, if the stores are backed up otherwise.")
@with_console
def backup(console: Console, file: Path, no_ados: bool) -> int:
    """The file holds the node's key and passwords: keep it as safe as the node."""
    if str(file) == "-":
        raise click.BadParameter("a backup goes to a file, not to standard output.", param_hint="'FILE'")
    with console.progress("Backing up", in_bytes=True) as progress:
        saved = back_up(console.node(), file, progress, with_ados=not no_ados)
    for accession in saved.missing:
        console.warn(f"{accession} is left out: no store has it whole. Run `sheaf verify --repair`")
    size = file.stat().st_size
    console.result(
        vars(saved) | {"made": saved.made.isoformat(), "path": str(file.resolve()), "size": size},
        f"Wrote {file}: {size:,} bytes (catalogs: {saved.catalogs:,}, ADOs: {saved.ados:,})",
    )
    return 1 if saved.missing else 0
