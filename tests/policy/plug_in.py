"""A micro-service as another package would ship it."""

from pathlib import Path

from accession.rules.services import micro_service


def _remove(context, folder):
    Path(folder, context.fact("accession")).unlink(missing_ok=True)


@micro_service(undo=_remove)
def leave_note(context, folder: str):
    Path(folder, context.fact("accession")).write_text(context.fact("title"))
    if context.fact("title") == "Crash":
        raise RuntimeError("a fault of the plug-in")
