"""A released path that keeps working. The reader contract is `shm.readers`."""

from shm.readers import HEAD_BYTES, Column, Note, Reader, ReadOptions, Rows, Source

__all__ = ["HEAD_BYTES", "Column", "Note", "ReadOptions", "Reader", "Rows", "Source"]
