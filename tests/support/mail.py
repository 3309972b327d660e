"""A node's mail, as its recipients see it: from the Maildir `outbox/`, or from a real SMTP server."""

import email
import email.policy
import re

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.nodes import wait_for
from tests.support.ports import free_port
from tests.support.tls import Certificate


class Mail:
    def __init__(self, raw):
        self.raw = raw
        self.message = email.message_from_bytes(raw, policy=email.policy.default)
        self.to = str(self.message["To"])
        self.subject = str(self.message["Subject"])
        self.text = self.message.get_body(["plain"]).get_content().replace("\r\n", "\n")
        self.html = self.message.get_body(["html"]).get_content()

    def link(self, containing):
        """The first URL in the text that contains these characters."""
        return next(url for url in re.findall(r"https?://\S+", self.text) if containing in url)

    def __repr__(self):
        return f"<Mail to {self.to}: {self.subject}>"


class Inbox:
    def letters(self, to=None, subject=""):
        """Those delivered so far, oldest first, to this address and with these characters in the subject."""
        return [it for it in map(Mail, self._raw()) if to in (None, it.to) and subject in it.subject]

    def wait(self, to=None, subject="", count=1):
        """The `count`th such letter, once it is there."""
        return wait_for(lambda: self.letters(to, subject)[count - 1 :])[0]


class Outbox(Inbox):
    """Without a running server, `site.ok("mail", "send")` fills it."""

    def __init__(self, site):
        self._folder = site.folder / "outbox/new"

    def _raw(self):
        paths = sorted(self._folder.glob("*"), key=lambda path: (path.stat().st_mtime_ns, path.name))
        return [path.read_bytes() for path in paths]


class MailServer(Inbox):
    """aiosmtpd on loopback, demanding TLS and a login. `site.configure(mail=server.settings)` uses it."""

    def __init__(self, folder, security="starttls"):
        self.replies = {}  # an address, and what to answer instead of taking its mail
        self.attempts = []
        self._received = []
        self._controller = None
        certificate = Certificate(folder)
        self._tls = certificate.server_context()
        self.settings = {
            "host": "127.0.0.1",
            "port": free_port(),
            "security": security,
            "username": "node",
            "password": "placeholder-smtp-password",
            "sender": "node@example.org",
            "ca_file": str(certificate.ca_file),
        }

    def start(self):
        if self.settings["security"] == "tls":
            options = {"ssl_context": self._tls, "auth_require_tls": False}
        else:
            options = {"tls_context": self._tls, "require_starttls": True, "auth_required": True}
        self._controller = Controller(
            self, "127.0.0.1", self.settings["port"], authenticator=self._check_login, **options
        )
        self._controller.start()
        return self

    def close(self):
        controller, self._controller = self._controller, None
        if controller:
            controller.stop()

    def _check_login(self, server, session, envelope, mechanism, login):
        expected = (self.settings["username"].encode(), self.settings["password"].encode())
        return AuthResult(success=tuple(login) == expected, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.attempts.append(address)
        if not session.authenticated:
            return "530 Authentication required"
        if address in self.replies:
            return self.replies[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self._received.append(envelope.original_content)
        return "250 OK"

    def _raw(self):
        return list(self._received)
