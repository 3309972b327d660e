"""Sign-in by OpenID Connect: the authorization code flow with PKCE.

The browser keeps one random secret in a cookie. State, nonce and code verifier are derived from it,
so a sign-in that is begun and never finished leaves nothing on the node.
"""

import base64
import hashlib
import hmac
import ssl
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

import aiohttp
import msgspec
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet

from accession.errors import Unauthenticated
from federation.accounts.providers import Person, ProviderError
from federation.accounts.settings import OidcSettings, is_private_channel

T = TypeVar("T")

TIMEOUT_SECONDS = 15
CLOCK_LEEWAY_SECONDS = 60
MAX_REPLY_BYTES = 1 << 20
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]


class _Discovery(msgspec.Struct):
    issuer: str
    authorization_endpoint: str
    token_endpoint: str
    jwks_uri: str
    userinfo_endpoint: str | None = None
    token_endpoint_auth_methods_supported: tuple[str, ...] = ("client_secret_basic",)


class _Tokens(msgspec.Struct):
    id_token: str
    access_token: str


class Flow:
    def __init__(self, settings: OidcSettings, tls: ssl.SSLContext, callback_url: str, secret: str) -> None:
        self._settings = settings
        self._tls = tls
        self._callback_url = callback_url
        self._state, self._nonce, self._verifier = (
            _base64(hmac.digest(secret.encode(errors="replace"), use, "sha256"))
            for use in (b"state", b"nonce", b"verifier")
        )

    async def authorization_url(self) -> str:
        endpoint = (await self._discover()).authorization_endpoint
        query = {
            "response_type": "code",
            "client_id": self._settings.client_id,
            "redirect_uri": self._callback_url,
            "scope": " ".join(dict.fromkeys(["openid", *self._settings.scopes])),
            "state": self._state,
            "nonce": self._nonce,
            "code_challenge": _base64(hashlib.sha256(self._verifier.encode()).digest()),
            "code_challenge_method": "S256",
        }
        return f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}"

    async def finish(self, state: str, code: str) -> Person:
        if not hmac.compare_digest(state.encode(), self._state.encode()):
            raise Unauthenticated("this sign-in was not begun in this browser", "sign in again")
        provider = await self._discover()
        tokens = await self._redeem(provider, code)
        claims = self._verified(
            tokens.id_token, await self._fetch(provider.jwks_uri, dict[str, Any]), provider
        )
        if provider.userinfo_endpoint and not {"email", self._settings.groups_claim} <= claims.keys():
            bearer = {"Authorization": f"Bearer {tokens.access_token}"}
            more = await self._fetch(provider.userinfo_endpoint, dict[str, Any], bearer)
            if more.get("sub") != claims["sub"]:
                raise ProviderError("the provider describes another person than the one who signed in")
            if "email" in claims and claims["email"] != more.get("email"):
                more.pop("email_verified", None)  # it speaks of another address
            claims = more | claims
        return self._person(claims)

    async def _discover(self) -> _Discovery:
        issuer = self._settings.issuer.rstrip("/")
        provider = await self._fetch(f"{issuer}/.well-known/openid-configuration", _Discovery)
        if provider.issuer.rstrip("/") != issuer:
            raise ProviderError(f"the provider calls itself {provider.issuer[:200]!r}, and not {issuer}")
        return provider

    async def _redeem(self, provider: _Discovery, code: str) -> _Tokens:
        id, secret, headers = self._settings.client_id, self._settings.client_secret, {}
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": self._callback_url,
            "code_verifier": self._verifier,
        }
        if secret and "client_secret_basic" in provider.token_endpoint_auth_methods_supported:
            login = f"{quote(id, safe='')}:{quote(secret, safe='')}"
            headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        else:
            form |= {"client_id": id} | ({"client_secret": secret} if secret else {})
        return await self._fetch(provider.token_endpoint, _Tokens, headers, form)

    def _verified(self, id_token: str, keys: Any, provider: _Discovery) -> dict[str, Any]:
        client = self._settings.client_id
        # Decoding checks the signature only. The registry checks the claims, expiry among them.
        expected = jwt.JWTClaimsRegistry(
            leeway=CLOCK_LEEWAY_SECONDS,
            iss={"essential": True, "value": provider.issuer},
            aud={"essential": True, "value": client},
            azp={"value": client},
            nonce={"essential": True, "value": self._nonce},
            sub={"essential": True},
            exp={"essential": True},
        )
        try:
            claims = jwt.decode(id_token, KeySet.import_key_set(keys), _ALGORITHMS).claims
            expected.validate(claims)
        except (JoseError, ValueError, KeyError, TypeError) as error:
            raise Unauthenticated(f"the provider's ID token is not valid: {error}") from None
        return claims

    def _person(self, claims: dict[str, Any]) -> Person:
        email, groups = claims.get("email"), claims.get(self._settings.groups_claim)
        confirmed = claims.get("email_verified", self._settings.trust_email) in (True, "true")
        return Person(
            "oidc",
            f"{self._settings.issuer.rstrip('/')} {quote(str(claims['sub']))}",
            email if confirmed and isinstance(email, str) else None,
            [it for it in (groups if isinstance(groups, list) else [groups]) if isinstance(it, str)],
        )

    async def _fetch(
        self,
        url: str,
        kind: type[T],
        headers: dict[str, str] | None = None,
        form: dict[str, str] | None = None,
    ) -> T:
        if not is_private_channel(url):
            raise ProviderError(f"the provider names {url[:200]!r}, which is not an https:// URL")
        timeout, body = aiohttp.ClientTimeout(total=TIMEOUT_SECONDS), b""
        try:
            async with aiohttp.ClientSession(timeout=timeout, trust_env=True, headers=headers) as session:
                method = "POST" if form else "GET"
                reply = await session.request(method, url, data=form, ssl=self._tls, allow_redirects=False)
                while len(body) < MAX_REPLY_BYTES and (chunk := await reply.content.readany()):
                    body += chunk
                reply.close()
            if form and b"invalid_grant" in body and reply.status == 400:
                raise Unauthenticated("the provider's code has expired or been used", "sign in again")
            if reply.status != 200:
                raise ProviderError(f"the provider answered {reply.status} at {url}")
            return msgspec.json.decode(body, type=kind)
        except (aiohttp.ClientError, TimeoutError, ValueError, msgspec.DecodeError, RecursionError) as error:
            raise ProviderError(f"no usable answer from {url}: {str(error) or 'timed out'}") from None


def _base64(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode().rstrip("=")
