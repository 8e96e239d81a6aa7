"""Reads a measured log: CSV or xlsx in, time, level and input out."""

from plcrt.commissioning.logs.model import Log, LogOptions, Progress
from plcrt.commissioning.logs.reader import read_log

__all__ = ["Log", "LogOptions", "Progress", "read_log"]
