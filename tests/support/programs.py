"""Programs from Debian that some tests need."""

import os
import shutil

import pytest


def program(name):
    """Its path. Without it the test is skipped, unless `make test` could have installed it."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin"):
        return path
    is_required = os.geteuid() == 0 or os.environ.get("CI")
    return (pytest.fail if is_required else pytest.skip)(
        f"{name} is missing; as root, `make test` installs it"
    )
