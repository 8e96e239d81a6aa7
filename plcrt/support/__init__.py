"""Process plumbing that knows nothing of control: logs, sockets, local calls."""
