"""A certificate for a server at 127.0.0.1, from a throwaway authority."""

import ssl

import trustme


class Certificate:
    def __init__(self, folder):
        authority = trustme.CA()
        self.ca_file, self.file = folder / "ca.pem", folder / "server.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(self.file)

    def server_context(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.file)
        return context
