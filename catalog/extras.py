"""The optional parts of the distribution, and the command that installs one."""

import re
import shlex
import sys
from importlib.util import find_spec

_MODULES = {"ldap": "ldap3", "oidc": "joserfc", "postgresql": "psycopg", "s3": "obstore"}


def is_installed(extra: str) -> bool:
    return find_spec(_MODULES[extra]) is not None


def install_hint(extra: str) -> str:
    """It names this environment and the packages themselves, since no index has `sheaf-node`."""
    from importlib.metadata import requires

    marked = (it.partition(";") for it in requires("sheaf-node") or ())
    packages = [
        name.strip() for name, _, marker in marked if re.search(f"extra == ['\"]{extra}['\"]", marker)
    ]
    if find_spec("pip"):
        installer = [sys.executable, "-m", "pip", "install"]
    else:
        installer = ["uv", "pip", "install", "--python", sys.executable]  # its environments have no pip
    return f"install the extra `{extra}` with: {shlex.join([*installer, *packages])}"
