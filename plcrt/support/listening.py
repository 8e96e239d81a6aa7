import errno
import socket

from plcrt.support.failure import Failure


def listen(host: str, port: int, purpose: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        reasons = {
            errno.EADDRINUSE: "another program is using that port",
            errno.EADDRNOTAVAIL: "this machine has no such address",
            errno.EACCES: "a port below 1024 needs root or CAP_NET_BIND_SERVICE",
        }
        reason = reasons.get(error.errno or 0, str(error))
        raise Failure(f"cannot listen on {host}:{port} for {purpose}: {reason}") from None
