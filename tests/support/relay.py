"""A TCP relay on loopback in front of a node, which breaks connections where a test wants."""

import socket
import socketserver
import threading
from contextlib import suppress


class Relay:
    def __init__(self, site):
        self.sent = 0  # bytes passed on to the node
        self.breaks = {}  # after so many bytes in all: what to do before the connection breaks
        self.lose_reply_to = None  # the start of a request whose reply is lost, once
        self._target = ("127.0.0.1", int(site.url.rpartition(":")[2]))
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._relay)
        self._server.daemon_threads = True
        self.url = f"http://127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _relay(self, client, _address, _server):
        with suppress(OSError), socket.create_connection(self._target) as node:
            chunk = client.recv(1 << 16)
            if self.lose_reply_to and chunk.startswith(self.lose_reply_to):
                self.lose_reply_to = None
                node.sendall(chunk)
                node.recv(1)
                return
            threading.Thread(target=_copy, args=[node, client], daemon=True).start()
            while chunk:
                node.sendall(chunk)
                self.sent += len(chunk)
                if self.breaks and self.sent >= min(self.breaks):
                    self.breaks.pop(min(self.breaks))()
                    break
                chunk = client.recv(1 << 16)
            node.shutdown(socket.SHUT_RDWR)


def _copy(source, target):
    with suppress(OSError):
        while chunk := source.recv(1 << 16):
            target.sendall(chunk)
