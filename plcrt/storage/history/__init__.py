"""The record of every scan and a journal of events, in SQLite in the state directory."""
