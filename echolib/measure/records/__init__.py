"""Files to numbers. Each family of formats has a reader, which lists the channels of a file."""

from echolib.measure.records.read import read_record, read_records

__all__ = ["read_record", "read_records"]
