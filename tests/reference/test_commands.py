"""docs/commands.md against the command line, and every other page's commands too."""

import re

import click
import pytest

from federation import cli
from tests.reference.manual import page, pages, spans

OPTION = re.compile(r"(?<![\w-])--?[a-zA-Z][a-z-]*")
EVERYWHERE = {"--help", "--json"}


def walk(words, command):
    yield words, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from walk((*words, name), command.get_command(context, name))


COMMANDS = dict(walk((), cli.sheaf))


def options_of(words):
    options = (it for it in COMMANDS[words].params if isinstance(it, click.Option))
    return {name for it in options for name in (*it.opts, *it.secondary_opts)}


def calls_in(text):
    """Each command line as the words of its command, and the rest."""
    blocks = "".join(re.findall(r"```(?:sh|console|ini)?\n(.*?)```", text, re.DOTALL)).replace("\\\n", " ")
    for line in [*(it for it in spans(text) if it.startswith("sheaf ")), *blocks.splitlines()]:
        for call in re.findall(r"(?:^|[ (]|bin/)sheaf ((?:(?! # | \| |&&|[;)>]).)*)", line):
            rest, words = re.sub(r"^-C \S+ ?", "", call).split(), ()
            while rest and (*words, rest[0]) in COMMANDS:
                words = (*words, rest.pop(0))
            yield words, re.sub(r"'[^']*'|\"[^\"]*\"", "", " ".join(rest))


def sections():
    return re.split(r"^## ", page("commands.md"), flags=re.MULTILINE)


@pytest.mark.parametrize(
    "words", [it for it in COMMANDS if not isinstance(COMMANDS[it], click.Group)], ids=" ".join
)
def test_a_command_is_in_the_manual_with_all_its_options(words):
    """An option stands in the command's own row, or in the text and the tables of options around it."""
    named = set(EVERYWHERE)
    for section in sections():
        lines = section.splitlines()
        if own := [it for it in lines if words in dict(calls_in(it))]:
            around = [it for it in lines if not it.startswith("| `sheaf ")]
            named |= {"found", *OPTION.findall(" ".join(spans("\n".join(own + around))))}
    assert "found" in named
    assert options_of(words) - named == set()


def test_the_options_before_the_command_are_in_the_manual():
    assert options_of(()) - set(OPTION.findall(sections()[0])) == set()


def test_every_option_in_a_section_belongs_to_one_of_its_commands():
    for section in sections():
        known = EVERYWHERE.union(options_of(()), *(options_of(words) for words, _ in calls_in(section)))
        assert set(OPTION.findall(" ".join(spans(section)))) - known == set(), section[:30]


@pytest.mark.parametrize("name", pages())
def test_a_page_uses_only_commands_and_options_that_exist(name):
    for words, rest in calls_in(page(name)):
        if isinstance(COMMANDS[words], click.Group):
            assert not re.match("[a-z]", rest), (words, rest)
        assert set(OPTION.findall(rest)) - options_of(words) - EVERYWHERE == set(), (words, rest)
