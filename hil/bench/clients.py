"""A client that asks as fast as it is answered, until it is ended: `modbus PORT` or `trend PORT`."""

import http.client
import json
import socket
import sys
import time

READ_BLOCK = bytes.fromhex("0001 0000 0006 01 03 0064 0032")


def modbus(port):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        while connection.send(READ_BLOCK) and connection.recv(256):
            pass


def trend(port):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    while True:
        connection.request("GET", f"/api/trend?loop=l0_0&start={time.time() - 86400}&end={time.time()}&buckets=1000")
        levels = json.load(connection.getresponse())["signals"]["pv"]["max"]
        assert sum(level is not None for level in levels) > 0.9 * len(levels), "the day is not in the history"


if __name__ == "__main__":
    {"modbus": modbus, "trend": trend}[sys.argv[1]](int(sys.argv[2]))
