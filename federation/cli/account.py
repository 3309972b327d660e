"""A user's commands for their own account at a remote node. They need no local one."""

import click

from federation.accounts.settings import is_private_channel
from federation.cli.console import Console, table, with_console
from federation.cli.identity import NODE_URL, read_password, token_option
from federation.remote import RemoteNode

_to_option = click.option("--to", "url", type=NODE_URL, metavar="URL", required=True, help="The node.")


@click.group()
def account() -> None:
    pass


@account.command("register")
@click.argument("email")
@_to_option
@with_console
def register(console: Console, email: str, url: str) -> None:
    """Ask for an account. A link arrives by mail."""
    RemoteNode(url).call("POST", "/api/registrations", json={"email": email})
    console.result({"email": email}, f"Follow the link in the letter to {email}.")


@account.command("reset")
@click.argument("email")
@_to_option
@with_console
def reset(console: Console, email: str, url: str) -> None:
    """Ask for a link at which to choose a new password."""
    RemoteNode(url).call("POST", "/api/password-resets", json={"email": email})
    console.result({"email": email}, f"If {email} has an account, a letter with a link is on its way.")


@account.command("login")
@click.argument("name")
@click.option("--ldap", is_flag=True, help="NAME is your name in the node's directory, not your address.")
@_to_option
@with_console
def login(console: Console, name: str, ldap: bool, url: str) -> None:
    """Sign in, and print a token. The password comes from a prompt or standard input."""
    remote = RemoteNode(url)
    if not is_private_channel(url):
        console.warn(f"warning: {url} is not https, so the password will travel in the clear")
    given = {"name": name, "password": read_password("Password"), "method": "ldap" if ldap else "password"}
    session = remote.call("POST", "/api/session", json=given)
    console.warn(f"Signed in until {session['expires']}. Pass the token as --token or SHEAF_TOKEN.")
    console.result(session, session["token"])


@account.command("logout")
@_to_option
@token_option
@with_console
def logout(console: Console, url: str, token: str | None) -> None:
    """Revoke the token."""
    _signed_in(url, token).call("DELETE", "/api/session")
    console.result({"signed_in": False}, "Signed out.")


@account.command("show")
@_to_option
@token_option
@with_console
def show(console: Console, url: str, token: str | None) -> None:
    """Show whose the token is, and their groups."""
    own = _signed_in(url, token).call("GET", "/api/session")["account"]
    rows = [["user id", own["userid"]], ["address", own["email"]], ["groups", " ".join(own["groups"])]]
    console.result(own, table(rows))


@account.command("password")
@_to_option
@token_option
@with_console
def change_password(console: Console, url: str, token: str | None) -> None:
    """Change your password. Standard input may give the current and the new one, a line each."""
    remote = _signed_in(url, token)
    change = {"current": read_password("Current password"), "new": read_password("New password", twice=True)}
    remote.call("PUT", "/api/password", json=change)
    console.result({"changed": True}, "The password is changed, and your other sessions have ended.")


def _signed_in(url: str, token: str | None) -> RemoteNode:
    if not token:
        raise click.UsageError("this needs --token or SHEAF_TOKEN; `sheaf account login` gives one")
    return RemoteNode(url, token)
