import email.policy
import re
import time
from dataclasses import replace

from federation.mail.links import digest
from tests.limits.table import trial
from tests.support.nodes import wait_for

ACCOUNTS = "federation.accounts"
PASSWORD = "a long enough password"


def rate(what, constant, says, subject):
    def register(action):
        def attempt(rig, count):
            return rig.repeat(count, lambda: action(rig), rig.attempted(constant, subject(rig)))

        attempt.__name__ = action.__name__
        return trial(what, constant, says=says)(attempt)

    return register


def guess(rig, name, place):
    body = {"name": name, "password": "not the password"}
    outcome = rig.http("POST", "/api/session", None, {"X-Forwarded-For": place}, json=body)
    return replace(outcome, code=None) if outcome.code == "unauthenticated" else outcome


@trial(
    "Failed sign-ins under one name from one network address",
    f"{ACCOUNTS}.sessions:PER_NAME_AND_PLACE",
    says="name from your",
)
def guesses(rig, count):
    return rig.repeat(count, lambda: guess(rig, rig.email, rig.place))


@rate(
    "Failed sign-ins under one name",
    f"{ACCOUNTS}.sessions:PER_NAME",
    "under this name",
    lambda rig: "".join(filter(str.isalnum, rig.email)),
)
def guesses_at_a_name(rig):
    return guess(rig, rig.email, rig.new_place())


@rate(
    "Failed sign-ins from one network address",
    f"{ACCOUNTS}.sessions:PER_PLACE",
    "sign-ins from your",
    lambda rig: rig.place,
)
def guesses_from_a_place(rig):
    return guess(rig, f"{rig.new_name()}@example.org", rig.place)


@trial(
    "Letters for registration or reset to one address",
    f"{ACCOUNTS}.registration:PER_RECIPIENT",
    says="to this address",
)
def letters_to_an_address(rig, count):
    return rig.repeat(count, lambda: rig.http("POST", "/api/registrations", None, json={"email": rig.email}))


@rate(
    "Such letters asked for from one network address",
    f"{ACCOUNTS}.registration:PER_PLACE",
    "network address",
    lambda rig: rig.place,
)
def letters_from_a_place(rig):
    return rig.http("POST", "/api/password-resets", None, json={"email": f"{rig.new_name()}@example.org"})


@rate(
    "OpenID sign-ins begun from one network address",
    "federation.api.oidc:BEGUN",
    "sign-ins begun",
    lambda rig: rig.place,
)
def openid_sign_ins(rig):
    return rig.http("GET", "/api/session/oidc", None)


@trial("A password", f"{ACCOUNTS}.passwords:MAX_CHARACTERS")
def password(rig, size):
    assert rig.user
    assert rig.run("user", "password", rig.email, stdin="x" * 9).code == "invalid"
    return rig.run("user", "password", rig.email, stdin="x" * size)


def add_token(rig, name="a", days=1):
    return rig.http("POST", "/api/tokens", json={"name": name, "days": days})


def earlier_tokens(rig, count, session):
    row = {
        "userid": rig.user["userid"],
        "name": "a",
        "session": session,
        "made": 0,
        "expires": time.time() + 3_600,
    }
    rig.insert("token", [dict.fromkeys(("hash", "id"), rig.new_name()) | row for _ in range(count)])


@trial("A token's name", f"{ACCOUNTS}.tokens:MAX_NAME_CHARACTERS")
def token_name(rig, size):
    return add_token(rig, "x" * size)


@trial("A token's life", f"{ACCOUNTS}.tokens:MAX_DAYS")
def token_days(rig, days):
    return add_token(rig, days=days)


@trial("Named tokens of an account", f"{ACCOUNTS}.tokens:MAX_TOKENS")
def named_tokens(rig, count):
    return rig.repeat(count, lambda: add_token(rig), lambda count: earlier_tokens(rig, count - 1, 0))


@trial("Sessions of an account", f"{ACCOUNTS}.tokens:MAX_TOKENS")
def sessions(rig, count):
    earlier_tokens(rig, count - 1, 1)
    rig.run("user", "password", rig.email, stdin=PASSWORD)
    token = rig.http("POST", "/api/session", None, json={"name": rig.email, "password": PASSWORD}).document[
        "token"
    ]
    return sum(it["session"] for it in rig.http("GET", "/api/tokens", token).document)


def add_group(rig, name):
    return rig.http("POST", "/api/groups", json={"name": name})


@trial("A group's name", says="name")
def group_name(rig, size):
    return add_group(rig, rig.name.ljust(size, "x"))


@trial("Groups made by a user who is no admin", f"{ACCOUNTS}.groups:MAX_GROUPS_FOUNDED")
def groups(rig, count):
    def fill(count):
        rig.insert(
            "user_group", [{"name": rig.new_name(), "founder": rig.user["userid"]} for _ in range(count)]
        )

    return rig.repeat(count, lambda: add_group(rig, rig.new_name()), fill)


@trial("Members of a group", f"{ACCOUNTS}.groups:MAX_MEMBERS")
def group_members(rig, count):
    def fill(count):
        add_group(rig, rig.name)
        ids = [f"u{it}" for it in range(100_000, 100_000 + count - 1)]
        rig.insert("account", [{"userid": it, "email": f"{it}@example.org", "admin": 0} for it in ids])
        rig.insert("membership", [{"userid": it, "attribute": f"group:{rig.name}"} for it in ids])

    def admit():
        rig.site.token(who := f"{rig.new_name()}@example.org")
        return rig.http("PUT", f"/api/groups/{rig.name}/members/{who}", json={"manager": False})

    return rig.repeat(count, admit, fill)


def open_link_after(rig, seconds):
    """Opens the one link that this trial's user has been mailed, as if so much time had passed."""

    def mailed():
        texts = [it.read_bytes() for it in (rig.site.folder / "outbox/new").glob("*")]
        letters = (email.message_from_bytes(it, policy=email.policy.default) for it in texts)
        return [it.get_body("plain").get_content() for it in letters if it["To"] == rig.email]

    found = re.search(r"/(?:password|access-requests)/([\w-]+)", wait_for(mailed)[0])
    with rig.node.holdings.write() as tx:
        passed, rig.passed = seconds - rig.passed, seconds
        tx.sql.execute("UPDATE link SET expires = expires - ? WHERE hash = ?", [passed, digest(found[1])])
    return rig.http("GET", found[0], None)


def link(what, constant, unit, scale=1):
    def register(ask):
        def attempt(rig, amount):
            if not rig.passed:
                assert ask(rig).code is None
            return open_link_after(rig, amount * unit - 120)

        attempt.__name__ = ask.__name__
        return trial(what, constant, scale=scale, says="expired")(attempt)

    return register


@link("The life of a link to register", f"{ACCOUNTS}.registration:REGISTRATION_HOURS", 3_600)
def registration_link(rig):
    return rig.http("POST", "/api/registrations", None, json={"email": rig.email})


@link("The life of a link to reset a password", f"{ACCOUNTS}.registration:RESET_HOURS", 3_600)
def reset_link(rig):
    return rig.http("POST", "/api/password-resets", json={"email": rig.email})


@link("The life of an invitation", f"{ACCOUNTS}.registration:INVITATION_HOURS", 86_400, scale=24)
def invitation_link(rig):
    return rig.http("POST", "/api/users", rig.admin, json={"email": rig.email})


@link("The life of a link to answer a request", "federation.sharing.requests:LINK_SECONDS", 86_400, 86_400)
def answer_link(rig):
    assert rig.user
    name = rig.site.deposit(rig.name, "--as", rig.email, "--access", "restricted")["name"]
    reader = rig.site.token(f"{rig.new_name()}@example.org")
    return rig.http("POST", f"/api/records/{name}/access-requests", reader, json={})
