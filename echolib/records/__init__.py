"""Files and objects in memory to records: one position for each turn, with NaN for a gap."""

from echolib.records.objects import as_records
from echolib.records.read import read_record, read_records

__all__ = ["as_records", "read_record", "read_records"]
