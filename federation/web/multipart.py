"""Receives a form with files. The files go to disk as they arrive."""

import asyncio
from pathlib import Path
from typing import NamedTuple

from aiohttp import BodyPartReader
from aiohttp.http import HttpProcessingError

from accession.errors import Invalid, TooLarge
from accession.payload import check_file_count
from federation.api.bodies import CHUNK_BYTES, next_piece
from federation.api.routing import Call
from federation.web.forms import Form

MAX_TEXT_BYTES = 16 << 20
_PART_OVERHEAD = 200  # so that empty fields count too


class Received(NamedTuple):
    field: str
    name: str
    path: Path
    size: int


async def receive(call: Call, form: Form, folder: Path) -> list[Received]:
    """Adds the text fields to `form`, even if a file that follows them is refused."""
    request, files, size, text_size = call.request, list[Received](), 0, 0
    if request.content_type != "multipart/form-data" or "Content-Encoding" in request.headers:
        raise Invalid("the form must be sent as multipart/form-data, without Content-Encoding")
    try:
        reader = await request.multipart()
        while isinstance(part := await next_piece(reader.next()), BodyPartReader):
            if not part.filename:
                text = await _text(part, MAX_TEXT_BYTES - text_size)
                text_size += len(text) + _PART_OVERHEAD
                form.add(part.name or "", text.decode(errors="replace"))
            else:
                check_file_count(len(files))  # the one more may be the metadata
                name = part.filename.replace("%22", '"')  # as browsers spell it
                path = folder / f"received-{len(files)}"
                files.append(Received(part.name or "", name, path, await _save(call, part, path, size)))
                size += files[-1].size
    except (ValueError, LookupError, AssertionError, RuntimeError, HttpProcessingError):
        raise Invalid("the form cannot be read") from None
    return files


async def _text(part: BodyPartReader, room: int) -> bytes:
    text = b""
    while len(text) <= room:
        if part.at_eof():
            return text
        text += await next_piece(part.read_chunk(CHUNK_BYTES))
    raise TooLarge(f"the form's text may have {MAX_TEXT_BYTES >> 20} MiB")


async def _save(call: Call, part: BodyPartReader, path: Path, before: int) -> int:
    with path.open("wb") as out:
        while not part.at_eof():
            chunk = await next_piece(part.read_chunk(CHUNK_BYTES))
            call.node.uploads.check_size(before + out.tell() + len(chunk))
            await asyncio.to_thread(out.write, chunk)
        return out.tell()
