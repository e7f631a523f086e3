"""The commands and flags that the manual shows are those that the product has."""

import re

import pytest
import typer

from service.cli.main import COMMANDS, app
from tests.docs.pages import DOCS, FENCED, ROOT, page

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
SECTIONS = dict(part.split("\n", 1) for part in page("commands.md").split("\n## ")[1:])
ROOT_COMMAND = typer.main.get_command(app)


def flags_of(command):
    """A command's flags. Those of a group, such as `token`, are the flags of all its commands."""
    own = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
    inner = [flags_of(each) for each in getattr(command, "commands", {}).values()]
    return {name for name in own.union(*inner) if name.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_section_shows_exactly_its_flags(name):
    text = SECTIONS[name]
    text = text.replace("[STORE FLAGS]", SECTIONS["Store flags"])
    text = text.replace("[FILE FLAGS]", SECTIONS["File flags"])
    assert set(FLAG.findall(text)) == flags_of(ROOT_COMMAND.commands[name])


def test_each_command_line_in_the_manual_has_only_flags_that_its_command_takes():
    unknown = []
    for path in (ROOT / "README.md", *DOCS.glob("*.md")):
        text = path.read_text("utf-8").replace("\\\n", " ")
        code = [block for language, block in FENCED.findall(text) if language in ("sh", "console")]
        code += re.findall(r"`(pumpwise [^`]+)`", FENCED.sub("", text).replace("\n", " "))
        for name, rest in re.findall(r"(?<![\w/.-])pumpwise ([a-z][a-z-]*)(.*)", "\n".join(code)):
            flags = set(FLAG.findall(rest.partition("#")[0]))
            unknown += [(path.name, name, f) for f in flags - flags_of(ROOT_COMMAND.commands[name])]
    assert unknown == []
