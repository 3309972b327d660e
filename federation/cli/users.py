"""The operator's commands for accounts."""

from dataclasses import asdict

import click

from federation.accounts import OPERATOR, Account, passwords, registration
from federation.accounts.users import require_by_email
from federation.cli.console import Console, table, with_console
from federation.cli.identity import days_option, read_password


@click.group()
def user() -> None:
    pass


@user.command("add")
@click.argument("email")
@click.option("--admin", is_flag=True, help="May revise, withdraw and read every record.")
@days_option
@with_console
def add_user(console: Console, email: str, admin: bool, days: float) -> None:
    """Add a user, and print their token."""
    account, token = console.node().accounts.add(email, admin=admin, days=days)
    console.result(
        asdict(account) | {"token": token}, f"Added {account.userid}. The token, shown only now:\n{token}"
    )


@user.command("list")
@with_console
def list_users(console: Console) -> None:
    """List the users."""
    accounts = console.node().accounts.all()
    console.result([asdict(it) for it in accounts], table(list(map(_row, accounts))) or "There are no users.")


@user.command("set")
@click.argument("email")
@click.option("--admin/--no-admin", default=None, help="Whether they are an admin.")
@click.option("--disable/--enable", "disabled", default=None, help="Disabling also revokes their tokens.")
@click.option("--unlink", is_flag=True, help="Forget who they are at the LDAP and OpenID providers.")
@with_console
def change_user(
    console: Console, email: str, admin: bool | None, disabled: bool | None, unlink: bool
) -> None:
    """Change an account."""
    account = console.node().accounts.change(OPERATOR, email, admin=admin, disabled=disabled, unlink=unlink)
    console.result(asdict(account), table([_row(account)]))


@user.command("token")
@click.argument("email")
@days_option
@with_console
def replace_token(console: Console, email: str, days: float) -> None:
    """Give a user a new token. All their others stop working."""
    accounts = console.node().accounts
    account = accounts.by_email(email)
    token = accounts.replace_tokens(account, days)
    console.result(asdict(account) | {"token": token}, token)


@user.command("invite")
@click.argument("email")
@with_console
def invite_user(console: Console, email: str) -> None:
    """Mail a user a link at which to choose a password."""
    node = console.node()
    with node.holdings.write() as tx:
        account = registration.invite(node, tx, require_by_email(tx, email))
    console.result(
        asdict(account), "The letter is queued. The server sends it, and so does `sheaf mail send`."
    )


@user.command("password")
@click.argument("email")
@with_console
def set_password(console: Console, email: str) -> None:
    """Set a user's password, from a prompt or standard input."""
    node = console.node()
    account = node.accounts.by_email(email)
    hashed = passwords.hash_password(read_password("New password", twice=True))
    with node.holdings.write() as tx:
        passwords.reset_hash(tx, account.userid, hashed)
    console.result(asdict(account), f"The password of {account.email} is set.")


def _row(account: Account) -> list[str]:
    marks = [mark for mark in ("admin", "disabled") if getattr(account, mark)]
    return [account.userid, account.email or "", " ".join([*marks, *account.groups])]
