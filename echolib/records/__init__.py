"""Files and objects in memory to records: one position for each turn, with NaN for a gap.

Everything takes the same road, and only the last step knows which channel was asked for:

    formats/, objects   a file or an object becomes tables of named columns (`table`)
    direction           a table with a monitor to a row is turned, so that the turns run down
    roles               turns, particles and monitors are told from readings, giving channels
    selection           the channels that the caller wants are picked

`names` says what the name of a column means, and `read` calls the steps in order.
"""

from echolib.records.read import RecordWarning, as_records, read_record, read_records

__all__ = ["RecordWarning", "as_records", "read_record", "read_records"]
