"""The log interface and its two implementations, SQLite and Kafka."""

from quadlog_eventlog.interface import MAX_BODY, Entry, Log, Message, Reader, Stream, Writer
from quadlog_eventlog.large import Body, LargeBody
from quadlog_eventlog.opening import open_log

__all__ = ["MAX_BODY", "Body", "Entry", "LargeBody", "Log", "Message", "Reader", "Stream", "Writer", "open_log"]
