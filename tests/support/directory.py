"""A real OpenLDAP server on loopback, which takes passwords only over TLS."""

import socket
import subprocess
from contextlib import suppress

import ldap3

from tests.support.nodes import wait_for
from tests.support.ports import free_port
from tests.support.programs import program
from tests.support.tls import Certificate

BASE = "dc=example,dc=org"
ADMIN, ADMIN_PASSWORD = f"cn=admin,{BASE}", "placeholder-admin-password"

_CONFIGURATION = """
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile {certificate}
TLSCertificateKeyFile {certificate}
security simple_bind=128
database mdb
suffix "{base}"
rootdn "{admin}"
rootpw {password}
directory {folder}
dbnosync
"""


class Directory:
    def __init__(self, folder):
        certificate, port, tls_port = Certificate(folder), free_port(), free_port()
        self.tls_url = f"ldaps://127.0.0.1:{tls_port}"
        self.settings = {
            "url": f"ldap://127.0.0.1:{port}",
            "ca_file": str(certificate.ca_file),
            "bind_dn": ADMIN,
            "bind_password": ADMIN_PASSWORD,
            "user_base": BASE,
            "group_base": BASE,
        }
        values = {"certificate": certificate.file, "base": BASE, "admin": ADMIN, "password": ADMIN_PASSWORD}
        (folder / "slapd.conf").write_text(_CONFIGURATION.format(folder=folder, **values))
        urls = f"{self.settings['url']} {self.tls_url}"
        self._process = subprocess.Popen(
            [program("slapd"), "-d", "0", "-f", folder / "slapd.conf", "-h", urls]
        )
        wait_for(lambda: self._answers(tls_port))
        self.admin = ldap3.Connection(
            self.tls_url, ADMIN, ADMIN_PASSWORD, auto_bind=True, raise_exceptions=True
        )
        self.admin.add(BASE, ["dcObject", "organization"], {"o": "Example"})

    def add_person(self, uid, password, email=None):
        fields = {"cn": uid, "sn": "Placeholder", "userPassword": password.encode()}
        self.admin.add(
            dn := f"uid={uid},{BASE}", "inetOrgPerson", fields | ({"mail": email} if email else {})
        )
        return dn

    def add_group(self, name, *members):
        self.admin.add(dn := f"cn={name},{BASE}", "groupOfNames", {"member": list(members)})
        return dn

    def close(self):
        self._process.terminate()
        self._process.wait()

    def _answers(self, port):
        assert self._process.poll() is None, "slapd did not start"
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
            return True
