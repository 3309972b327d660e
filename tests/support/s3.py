"""An S3 service on loopback: moto's server, which a test can take down and bring back."""

import itertools
import logging
import threading

import boto3
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server

KEYS = {"access_key": "test-access", "secret_key": "test-secret-never-shown"}


class S3:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.is_down = False
        self.on_request = lambda method, path: None
        self._app = create_backend_app("s3")
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self._numbers = itertools.count()
        self.endpoint = f"http://127.0.0.1:{self._server.port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            region_name="us-east-1",
            aws_access_key_id=KEYS["access_key"],
            aws_secret_access_key=KEYS["secret_key"],
        )

    def new_bucket(self):
        self.client.create_bucket(Bucket=(name := f"bucket-{next(self._numbers)}"))
        return name

    def close(self):
        self._server.shutdown()

    def _answer(self, environ, start_response):
        if self.is_down:
            start_response("403 Forbidden", [("Content-Length", "0")])  # a 5xx would cost the retries' time
            return []
        self.on_request(environ["REQUEST_METHOD"], environ["PATH_INFO"])
        return self._app(environ, start_response)
