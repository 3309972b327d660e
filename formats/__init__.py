"""Bytes to Metadata and back, with no database, network or clock. docs/python.md names what is public."""

from formats.citation import cite
from formats.errors import Finding, FormatError
from formats.fields import DataFile
from formats.inputs import read_metadata, read_records
from formats.metadata import Metadata
from formats.outputs import OUTPUTS, write, write_many
from formats.parameter import Parameter, Term

__all__ = [
    "OUTPUTS",
    "DataFile",
    "Finding",
    "FormatError",
    "Metadata",
    "Parameter",
    "Term",
    "cite",
    "read_metadata",
    "read_records",
    "write",
    "write_many",
]
