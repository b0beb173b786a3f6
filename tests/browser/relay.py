"""A connection that can be cut, between a browser and a server on loopback."""

import socket
import threading
from contextlib import suppress

from benchmarks.server import Server


class Relay:
    def __init__(self, server):
        self._to, self._open, self.is_up = ("127.0.0.1", server.port), [], True
        self._door = socket.create_server(("127.0.0.1", 0))
        self.server = Server(f"127.0.0.1:{self._door.getsockname()[1]}", server.pid)
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.is_up = False
        while self._open:
            self._end(self._open.pop())

    def close(self):
        self.cut()
        self._end(self._door)

    @staticmethod
    def _end(connection):
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        connection.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._door.accept()[0]
                if not self.is_up:
                    self._end(near)
                    continue
                far = socket.create_connection(self._to)
                self._open += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        self._end(sink)
