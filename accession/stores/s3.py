"""A store in an S3 bucket, through obstore."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from accession.errors import Damaged, SheafError
from accession.stores.base import MARKS, Absent, Store, StoreUnreachable
from accession.stores.settings import S3Settings
from catalog.extras import install_hint

if TYPE_CHECKING:
    import obstore.store

PART_BYTES = 8 << 20  # of a request, which bounds both its memory and its time
_MAX_PARTS = 9_000  # S3 allows 10,000
_PARTS_AT_ONCE = 3


class S3Store(Store):
    kind = "s3"
    is_remote = True

    def __init__(self, name: str, settings: S3Settings, owner: str) -> None:
        super().__init__(name, f"s3://{settings.bucket}/{settings.prefix}".rstrip("/"), owner)
        self._settings = settings

    def marks(self) -> list[str]:
        with self._errors():
            found = self._bucket.list_with_delimiter(MARKS)["objects"]
        return [it["path"].rpartition("/")[2] for it in found]

    def put_mark(self) -> None:
        self.put_small({f"{MARKS}/{self.mark}": b""})

    def listing(self) -> Iterator[tuple[str, int]]:
        with self._errors():
            for page in self._bucket.list(chunk_size=1_000):
                yield from ((it["path"], it["size"]) for it in page)

    def size(self, key: str) -> int:
        with self._errors(key):
            return self._bucket.head(key)["size"]

    def read(self, key: str, start: int, stop: int) -> Iterator[bytes]:
        while start < stop:
            end = min(start + PART_BYTES, stop)
            with self._errors(key):
                chunk = bytes(self._bucket.get_range(key, start=start, end=end))
            if len(chunk) != end - start:
                raise Damaged(f"{key} is cut short in the store {self.name}")
            start = end
            yield chunk

    def put(self, key: str, chunks: Iterator[bytes], size: int) -> None:
        if size <= PART_BYTES:
            self.put_small({key: b"".join(chunks)})
            return
        failures: list[SheafError] = []

        def watched() -> Iterator[bytes]:
            try:
                yield from chunks
            except SheafError as error:  # the source's fault must not pass for this store's
                failures.append(error)
                raise

        part = max(PART_BYTES, size // _MAX_PARTS)
        try:
            with self._errors():
                self._bucket.put(key, watched(), chunk_size=part, max_concurrency=_PARTS_AT_ONCE)
        except SheafError as error:
            raise (failures[0] if failures else error) from None

    def put_small(self, contents: Mapping[str, bytes]) -> None:
        with self._errors():
            bucket = self._bucket
            self.each(lambda key: bucket.put(key, contents[key], use_multipart=False), list(contents))

    def delete(self, keys: Sequence[str]) -> None:
        def delete_one(key: str) -> None:
            with suppress(Absent), self._errors(key):
                self._bucket.delete(key)

        self.each(delete_one, keys)

    @cached_property
    def _bucket(self) -> "obstore.store.S3Store":
        from obstore.store import S3Store as Bucket

        settings = self._settings
        config: obstore.store.S3Config = {"region": settings.region, **self._keys()}
        if settings.endpoint:
            config["endpoint"] = settings.endpoint.rstrip("/")
        return Bucket(
            settings.bucket,
            prefix=settings.prefix.strip("/") or None,
            config=config,
            client_options={
                "allow_http": (settings.endpoint or "").startswith("http:"),
                "connect_timeout": timedelta(seconds=3),
                "timeout": timedelta(seconds=60),
            },
            retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=20)},
        )

    def _keys(self) -> "obstore.store.S3Config":
        """Without keys, obstore would ask the machine's metadata service for some."""
        key = self._settings.access_key or os.environ.get("AWS_ACCESS_KEY_ID")
        secret = self._settings.secret_key or os.environ.get("AWS_SECRET_ACCESS_KEY")
        if not key or not secret:
            hint = "set access_key and secret_key, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            raise StoreUnreachable(self.name, "it has no keys", hint)
        return {"access_key_id": key, "secret_access_key": secret}

    @contextmanager
    def _errors(self, key: str | None = None) -> Iterator[None]:
        try:
            from obstore.exceptions import BaseError
        except ImportError:
            reason = f"S3 needs a package that is missing; {install_hint('s3')}"
            raise StoreUnreachable(self.name, reason) from None
        try:
            yield
        except (BaseError, OSError, ValueError) as error:
            if key and isinstance(error, FileNotFoundError):
                raise Absent(f"{key} is missing from the store {self.name}") from None
            raise StoreUnreachable(self.name, f"{self.place} {_reason(str(error))}") from None


def _reason(text: str) -> str:
    """Never the reply itself, which can quote keys and signatures."""
    if code := re.search(r"<Code>(\w{1,60})</Code>", text):
        return f"answers {code[1]}"
    if status := re.search(r"status(?: code)?: (\d{3})", text):
        return f"answers with status {status[1]}"
    return "does not answer"
