"""An OpenID provider on loopback."""

import base64
import threading

import flask
import requests
from joserfc import jwt
from joserfc.jwk import RSAKey
from werkzeug.serving import make_server


class Provider:
    """oidc-provider-mock, with a look at the token request and a way to alter the ID token."""

    def __init__(self):
        import oidc_provider_mock  # slow to load, so not while tests are collected

        self.forge = None  # takes an ID token's claims, and gives other claims and the key that signs them
        self.key = RSAKey.generate_key(2048, auto_kid=True)
        self.verifiers = []
        app = oidc_provider_mock.app(require_nonce=True, require_client_registration=True)
        app.after_request(self._intercept)
        self._server = make_server("127.0.0.1", 0, app.wsgi_app.app, threaded=True)  # without its debugger
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def _intercept(self, reply):
        if flask.request.path == "/jwks" and self.forge:
            return flask.jsonify(keys=[self.key.as_dict(private=False)])
        if flask.request.path == "/oauth2/token" and "id_token" in reply.json:
            self.verifiers.append(flask.request.form["code_verifier"])
            if self.forge:
                payload = reply.json["id_token"].split(".")[1]
                claims, key = self.forge(flask.json.loads(base64.urlsafe_b64decode(payload + "==")))
                forged = jwt.encode({"alg": "RS256", "kid": self.key.kid}, claims, key)
                return flask.jsonify(reply.json | {"id_token": forged})
        return reply

    def serve(self, site):
        callback = f"{site.url}/api/session/oidc/callback"
        client = requests.post(f"{self.url}/oauth2/clients", json={"redirect_uris": [callback]}).json()
        login = {key: client[key] for key in ("client_id", "client_secret")}
        return site.configure(oidc={"issuer": self.url, **login}).serve()

    def set_claims(self, subject, **claims):
        assert requests.put(f"{self.url}/users/{subject}", json=claims).ok

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def authorize(site, browser, next="/api/session", **form):
    """Goes as far as the provider's redirect back to the node, and gives both addresses."""
    begun = browser.get(f"{site.url}/api/session/oidc", params={"next": next}, allow_redirects=False)
    there = begun.headers["Location"]
    return there, requests.post(there, form or {"sub": "reader"}, allow_redirects=False).headers["Location"]
