"""Ed25519 keys, and the succession by which a repository moves from one key to the next."""

import re
from collections.abc import Sequence
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from harvest.errors import DumpFault

Hex32 = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{64}\Z")]
Signature = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{128}\Z")]

MAX_SUCCESSORS = 1_000

_SIGNATURE = re.compile("[0-9a-f]{128}")
_PEM_START = b"-----BEGIN"
_FIRST_LINE = re.compile(r"first\s+([0-9a-f]{64})")
_SUCCESSOR_LINE = re.compile(r"(next|replacement)\s+([0-9a-f]{64})\s+([0-9a-f]{128})(?:\s+([0-9a-f]{128}))?")


class Successor(msgspec.Struct, frozen=True, omit_defaults=True):
    key: Hex32
    signature: Signature  # by the key before it
    acceptance: str = ""  # by itself, or any key could name it; a replacement's signature says as much
    replacement: bool = False  # the key before it was lost, so it has signed itself


class SigningKey:
    """It carries its line of succession, so that the key's file alone says whose key it is."""

    def __init__(self, private: Ed25519PrivateKey | None = None) -> None:
        self._private = private or Ed25519PrivateKey.generate()
        self.first = self.public = self._private.public_key().public_bytes_raw().hex()
        self.successors: list[Successor] = []

    @classmethod
    def from_pem(cls, pem: bytes) -> "SigningKey":
        private = serialization.load_pem_private_key(pem, password=None)
        if not isinstance(private, Ed25519PrivateKey):
            raise ValueError("not an Ed25519 key")
        key, preamble = cls(private), pem.partition(_PEM_START)[0].decode(errors="replace")
        if first := _FIRST_LINE.search(preamble):
            key.first = first[1]
            key.successors = [
                Successor(public, signature, acceptance, kind == "replacement")
                for kind, public, signature, acceptance in _SUCCESSOR_LINE.findall(preamble)
            ]
        if verified_keys(key.first, key.successors)[-1] != key.public:
            raise ValueError("its line of succession ends at another key")
        return key

    @classmethod
    def replacing(cls, first: str, successors: Sequence[Successor]) -> "SigningKey":
        """A new key to follow a line whose last key is lost."""
        new, lost = cls(), successors[-1].key if successors else first
        signature = new.sign(_replacement_statement(first, lost, new.public))
        link = Successor(new.public, signature, replacement=True)
        new.first, new.successors = first, [*successors, link]
        return new

    def successor(self) -> "SigningKey":
        new = SigningKey()
        acceptance = new.sign(acceptance_statement(self.first, self.public, new.public))
        link = Successor(new.public, self.sign(succession_statement(self.first, new.public)), acceptance)
        new.first, new.successors = self.first, [*self.successors, link]
        return new

    def to_pem(self) -> bytes:
        lines = [f"first {self.first}\n"] if self.successors else []
        lines += (
            f"replacement {it.key} {it.signature}\n"
            if it.replacement
            else f"next {it.key} {it.signature} {it.acceptance}\n"
            for it in self.successors
        )
        return "".join(lines).encode() + self._private.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )

    def sign(self, message: bytes) -> str:
        return self._private.sign(message).hex()


def statement(purpose: str, *fields: object) -> bytes:
    """The bytes that get signed. The purpose keeps one kind of signature from passing for another."""
    return "".join(f"{line}\n" for line in (f"sheaf-{purpose}-1", *fields)).encode()


def verifies(key: str, signature: str, message: bytes) -> bool:
    if not _SIGNATURE.fullmatch(signature):  # fromhex skips spaces, with which a relay could pad one at will
        return False
    try:
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(key)).verify(bytes.fromhex(signature), message)
    except (InvalidSignature, ValueError):
        return False
    return True


def succession_statement(first_key: str, next_key: str) -> bytes:
    return statement("key", first_key, next_key)


def acceptance_statement(first_key: str, key_before: str, new_key: str) -> bytes:
    return statement("accepted-key", first_key, key_before, new_key)


def verified_keys(first_key: str, successors: Sequence[Successor]) -> list[str]:
    """A repository's keys, oldest first. Anyone can sign a replacement; `believed_line` judges those."""
    keys = [first_key]
    for key, signature, acceptance, is_replacement in map(msgspec.structs.astuple, successors):
        if is_replacement:
            signer, signed = key, _replacement_statement(first_key, keys[-1], key)
            has_accepted = not acceptance
        else:
            signer, signed = keys[-1], succession_statement(first_key, key)
            has_accepted = verifies(key, acceptance, acceptance_statement(first_key, keys[-1], key))
        if key in keys or not verifies(signer, signature, signed):
            raise DumpFault(f"the new key {key} is not signed by the key before it")
        if not has_accepted:
            raise DumpFault(f"the new key {key} has not accepted its place in the line")
        keys.append(key)
    return keys


def _replacement_statement(first_key: str, lost_key: str, new_key: str) -> bytes:
    return statement("replacement-key", first_key, lost_key, new_key)
