"""Completion, by pressing Tab in real shells."""

import os
import pty
import select
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.nodes import SHEAF, wait_for
from tests.support.programs import program

# Each shell's options for a clean start, and the line that the manual gives for it.
SHELLS = {
    "bash": (["--norc", "-i"], 'eval "$(sheaf completion bash)"'),
    "zsh": (["-f", "-i"], 'autoload -U compinit; compinit -u; eval "$(sheaf completion zsh)"'),
    "fish": (["--no-config", "-i"], "sheaf completion fish | source"),
}


@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_a_folder_a_command_an_option_and_its_value(shell, tmp_path):
    (tmp_path / "coast").mkdir()
    options, set_up = SHELLS[shell]
    environment = {
        "PATH": f"{Path(SHEAF).parent}:{os.environ['PATH']}",
        "HOME": str(tmp_path),
        "TERM": "xterm",
    }
    keyboard, terminal = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal)
    command = ["setsid", "--ctty", program(shell), *options]

    def written(name):
        while select.select([keyboard], [], [], 0)[0]:
            os.read(keyboard, 1 << 16)
        return (tmp_path / name).exists() and (tmp_path / name).read_text()

    with subprocess.Popen(command, cwd=tmp_path, env=environment, **streams) as process:
        try:
            os.write(keyboard, f"{set_up}; echo yes > ready\n".encode())
            wait_for(lambda: written("ready"))
            # Ctrl-A goes to the start of the line, which is then echoed instead of run.
            os.write(keyboard, b"sheaf -C coa\t templ\t--cl\tD; sheaf completion z\t\x01echo > line '\x05'\n")
            line = wait_for(lambda: written("line"))
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)
    assert line.replace("/", "").split() == [
        "sheaf",
        "-C",
        "coast",
        "template",
        "--class",
        "D;",
        "sheaf",
        "completion",
        "zsh",
    ]


def test_completing_a_commands_name_imports_no_command():
    asked = {"_SHEAF_COMPLETE": "bash_complete", "COMP_WORDS": "sheaf re", "COMP_CWORD": "1"}
    done = subprocess.run(
        [sys.executable, "-X", "importtime", SHEAF], env=os.environ | asked, capture_output=True, text=True
    )
    assert "plain,restore" in done.stdout and " catalog\n" not in done.stderr
