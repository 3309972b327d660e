"""Bytes to Metadata and back. Pure: no database, no network, no clock."""

from formats import bkm, citation, turtle, vocabulary
from formats.deposit import check_deposit
from formats.errors import Finding, FormatError
from formats.fields import DataFile
from formats.inputs import METADATA_SUFFIXES, read_metadata, read_records, remap
from formats.metadata import Metadata
from formats.outputs import OUTPUTS, write, write_many
from formats.parameter import Parameter, Term

__all__ = [
    "METADATA_SUFFIXES",
    "OUTPUTS",
    "DataFile",
    "Finding",
    "FormatError",
    "Metadata",
    "Parameter",
    "Term",
    "bkm",
    "check_deposit",
    "citation",
    "read_metadata",
    "read_records",
    "remap",
    "turtle",
    "vocabulary",
    "write",
    "write_many",
]
