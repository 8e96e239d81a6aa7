import signal


def stop_signals() -> list[signal.Signals]:
    """The signals that ask for an orderly stop. A closed terminal is one, except under nohup."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]
