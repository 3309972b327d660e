"""Who the users are, how they prove it, and which groups they are in."""

from federation.accounts.tables import ACCOUNT_TABLES
from federation.accounts.users import OPERATOR, Account, Accounts

__all__ = ["ACCOUNT_TABLES", "OPERATOR", "Account", "Accounts"]
