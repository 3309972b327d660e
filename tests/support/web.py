"""A web server on loopback that answers as a test tells it to."""

import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    target: str  # as it was sent
    method: str
    body: bytes


@dataclass
class Answer:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


class WebServer:
    def __init__(self, answer):
        """`answer` maps a Request to an Answer or to bytes."""
        self.answer = answer
        self.requests = []
        self.closing = threading.Event()  # an answer that is meant to hang waits for this
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                query, body = (
                    dict(parse_qsl(url.query)),
                    self.rfile.read(int(self.headers["Content-Length"] or 0)),
                )
                request = Request(url.path, query, dict(self.headers), self.path, self.command, body)
                server.requests.append(request)
                reply = server.answer(request)
                reply = Answer(reply) if isinstance(reply, bytes) else reply
                self.send_response(reply.status)
                for name, value in ({"Content-Length": len(reply.body)} | reply.headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(reply.body)

            do_POST = do_PUT = do_DELETE = do_GET

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._http.handle_error = lambda *_: None  # clients are expected to hang up
        self.port = self._http.server_port
        self.url = f"http://127.0.0.1:{self.port}"
        threading.Thread(target=self._http.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.closing.set()
        self._http.shutdown()
        self._http.server_close()


def static_files(folder):
    def answer(request):
        path = folder / request.path.lstrip("/")
        return path.read_bytes() if path.is_file() else Answer(status=404)

    return answer
