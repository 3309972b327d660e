"""BKM, the flat text format in which Sheaf seals metadata. docs/bkm.md is its specification."""

from formats.bkm.form import template
from formats.bkm.reader import read, read_many
from formats.bkm.sealed import VERSION_LINE, read_sealed, write

__all__ = ["VERSION_LINE", "read", "read_many", "read_sealed", "template", "write"]
