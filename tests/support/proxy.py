"""A node behind a real nginx, which runs the sample configuration."""

import socket
import subprocess
from pathlib import Path

from tests.support.nodes import Site, wait_for
from tests.support.ports import free_port
from tests.support.programs import program
from tests.support.tls import Certificate

SAMPLE = Path(__file__).parents[2] / "samples/operating/nginx.conf"

_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class ProxiedSite(Site):
    """Its `url` is https, under /sheaf. Clients must trust `ca_file`."""

    def __init__(self, folder, name):
        certificate, self.outer_port, self.inner_port = Certificate(folder), free_port(), free_port()
        self.ca_file, self.origin = str(certificate.ca_file), f"https://127.0.0.1:{self.outer_port}"
        super().__init__(folder / "node", name, url=f"{self.origin}/sheaf")
        self.configure(trusted_proxies=["127.0.0.1"]).serve_options = ["--port", str(self.inner_port)]
        own_values = {
            "listen 443": f"listen 127.0.0.1:{self.outer_port}",
            "127.0.0.1:8400": f"127.0.0.1:{self.inner_port}",
            "/etc/ssl/sheaf/fullchain.pem": certificate.file,
            "/etc/ssl/sheaf/key.pem": certificate.file,
        }
        server = SAMPLE.read_text()
        for old, new in own_values.items():
            assert server.count(old) == 1, old
            server = server.replace(old, str(new))
        paths = "".join(f"{it}_temp_path {it};" for it in _TEMPORARY)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ gzip on; {paths}\n{server}}}"
        )
        self._nginx = subprocess.Popen(
            [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "nginx.log"]
        )
        wait_for(self._is_listening)

    def close(self):
        self._nginx.terminate()
        self._nginx.wait()
        self.stop()

    def _is_listening(self):
        assert self._nginx.poll() is None, "nginx did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.outer_port)) == 0
