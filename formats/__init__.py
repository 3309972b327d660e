"""Bytes to Metadata and back. Pure: no database, no network, no clock."""

from formats import bkm, vocabulary
from formats.deposit import check_deposit
from formats.errors import Finding, FormatError
from formats.fields import DataFile
from formats.metadata import Metadata
from formats.parameter import Parameter, Term

__all__ = [
    "DataFile",
    "Finding",
    "FormatError",
    "Metadata",
    "Parameter",
    "Term",
    "bkm",
    "check_deposit",
    "vocabulary",
]
