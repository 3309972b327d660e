"""Who a command acts as: the operator, a user of this node, or a token's holder at a remote node."""

import sys
from collections.abc import Callable
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any

import click
import msgspec
from click.core import ParameterSource

from catalog import Client, Writing
from federation.accounts import OPERATOR, Account
from federation.accounts.tokens import DEFAULT_DAYS, MAX_DAYS
from federation.cli.console import Console, F, with_console
from federation.cli.values import Checked, Number
from federation.node import Node
from federation.settings import checked_base_url

if TYPE_CHECKING:
    from federation.remote import RemoteNode

NODE_URL = Checked(checked_base_url)

token_option = click.option("--token", envvar="SHEAF_TOKEN", help="Your token at that node (or SHEAF_TOKEN).")
days_option = click.option(
    "--days",
    type=Number(0, MAX_DAYS, min_open=True),
    default=DEFAULT_DAYS,
    show_default=True,
    help="How long the token lasts.",
)
_to_option = click.option(
    "--to", "url", type=NODE_URL, metavar="URL", help="A remote node; then no local one is needed."
)


def _somebody(_context: click.Context, _option: click.Parameter, email: str | None) -> str | None:
    if email == "":  # as from a variable that is not set
        raise click.BadParameter("it names nobody; leave it out to act as the operator.")
    return email


as_option = partial(
    click.option, "--as", metavar="EMAIL", callback=_somebody, help="Act as this user, not as the operator."
)


def identity_options(command: F) -> F:
    return as_option("email")(_to_option(token_option(command)))


def client_named(node: Node, email: str | None) -> Client:
    return node.accounts.client(node.accounts.by_email(email)) if email else node.operator


def remote_node(url: str | None, token: str | None, email: str | None) -> "RemoteNode | None":
    if url is None:
        if click.get_current_context().get_parameter_source("token") is ParameterSource.COMMANDLINE:
            raise click.UsageError("--token needs --to; at this node, use --as")
        return None
    if email or not token:
        raise click.UsageError("--to needs --token, which also takes the place of --as")
    from federation.remote import RemoteNode

    remote = RemoteNode(url, token)
    remote.check_token()
    return remote


class Actor:
    """Does one thing, here or by a request there, and gives its JSON form."""

    def __init__(self, console: Console, email: str | None, url: str | None, token: str | None) -> None:
        self.console = console
        self.is_operator = not (email or url)
        self._email = email
        self._remote = remote_node(url, token, email)

    def do(self, work: Callable[[Writing, Account], object], route: str, body: object = None) -> Any:
        def in_transaction(node: Node, _: Client) -> object:
            account = self.account(node)
            with node.accounts.writing() as tx:
                return work(tx, account)

        return self.act(in_transaction, route, body)

    def act(self, work: Callable[[Node, Client], object], route: str, body: object = None) -> Any:
        """For an operation that makes its own transactions."""
        if self._remote:
            method, path = route.split(" ")
            return self._remote.call(method, path, json=body)
        return msgspec.to_builtins(work(self.node, client_named(self.node, self._email)))

    @cached_property
    def node(self) -> Node:
        return self.console.node()

    def account(self, node: Node) -> Account:
        return node.accounts.by_email(self._email) if self._email else OPERATOR


def with_actor(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Adds `--as`, `--to` and `--token`, and passes an Actor as the first argument."""

    @wraps(command)
    def run(
        console: Console, /, actor: str | None, url: str | None, token: str | None, **given: Any
    ) -> int | None:
        return command(Actor(console, actor, url, token), **given)

    return as_option("actor")(_to_option(token_option(with_console(run))))


def read_password(prompt: str, *, twice: bool = False) -> str:
    """Never an option, which other users of the machine could see."""
    if sys.stdin.isatty():
        return str(click.prompt(prompt, hide_input=True, confirmation_prompt=twice, err=True))
    if not (line := sys.stdin.readline().rstrip("\r\n")):
        raise click.UsageError(f"standard input gives no line for: {prompt.lower()}")
    return line
