"""Ed25519 keys, and the succession by which a repository moves from one key to the next."""

from collections.abc import Sequence
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from harvest.errors import DumpFault

Hex32 = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{64}\Z")]
Signature = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{128}\Z")]


class Successor(msgspec.Struct, frozen=True):
    key: Hex32
    signature: Signature  # by the key before it


class SigningKey:
    def __init__(self, private: Ed25519PrivateKey | None = None) -> None:
        self._private = private or Ed25519PrivateKey.generate()
        self.public = self._private.public_key().public_bytes_raw().hex()

    @classmethod
    def from_pem(cls, pem: bytes) -> "SigningKey":
        private = serialization.load_pem_private_key(pem, password=None)
        if not isinstance(private, Ed25519PrivateKey):
            raise ValueError("not an Ed25519 key")
        return cls(private)

    def to_pem(self) -> bytes:
        return self._private.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )

    def sign(self, message: bytes) -> str:
        return self._private.sign(message).hex()


def statement(purpose: str, *fields: object) -> bytes:
    """The bytes that get signed. The purpose keeps one kind of signature from passing for another."""
    return "".join(f"{line}\n" for line in (f"sheaf-{purpose}-1", *fields)).encode()


def verifies(key: str, signature: str, message: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(key)).verify(bytes.fromhex(signature), message)
    except (InvalidSignature, ValueError):
        return False
    return True


def succession_statement(first_key: str, next_key: str) -> bytes:
    return statement("key", first_key, next_key)


def verified_keys(first_key: str, successors: Sequence[Successor]) -> list[str]:
    """A repository's keys, oldest first."""
    keys = [first_key]
    for successor in successors:
        if not verifies(keys[-1], successor.signature, succession_statement(first_key, successor.key)):
            raise DumpFault(f"the new key {successor.key} is not signed by the key before it")
        keys.append(successor.key)
    return keys
