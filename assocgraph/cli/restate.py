"""The library's messages in the command line's terms: ``encoding="cp1251"`` as a flag."""

import re
import shlex

import click

_PHRASES = {
    "add_ball(name, lateral=True)": "assocgraph add-ball STORE BALL --lateral",
    "ball.learn(label, pattern)": "assocgraph learn STORE BALL=@FILE --label LABEL",
    "memory.recall(...).export(path)": "a cue after the file",
    "depth, top, route or threshold": "--depth, --top, --route or --threshold",
    "the bytes given": "standard input",
    "'<stdin>'": "standard input",
}
_PARTS = re.compile(
    "|".join(
        [
            *map(re.escape, _PHRASES),
            r"\b(?P<name>[a-z]+)="
            r"""(?P<value>"[^"]*"|'[^']*'|\[…\]|\[\.\.\.\]|\{…\}|\(\d+, \d+\)|[\w.+-]*\w)""",
            r"(?<=leave )(?P<left>[a-z]+)(?= out)",
            r"^(?P<first>[a-z]+)(?= must | is empty| names | marks )",
            # Users' text stands in quotes, and is stepped over.
            r"""(?<!\w)('(\\.|[^'\\])*'|"(\\.|[^"\\])*")""",
        ]
    )
)


def restate(message: object, command: click.Command | None = None) -> str:
    """The message, with each Python option that the running command has written as its flag."""
    command = command or click.get_current_context().command
    flags = {flag for parameter in command.params for flag in parameter.opts}

    def part(found: re.Match[str]) -> str:
        flag = f"--{found['name'] or found['left'] or found['first']}"
        if flag not in flags:
            return _PHRASES.get(found[0], found[0])
        return _flag(flag, found["value"]) if found["name"] else flag

    return _PARTS.sub(part, str(message))


def _flag(flag: str, value: str) -> str:
    if value in ("True", "False", "None"):
        return flag if value == "True" else f"no {flag}"
    if value in ("[…]", "[...]", "{…}"):
        return f"{flag} {'A,B,…' if value[0] == '[' else 'COLUMN=BALL,…'}"
    if value.startswith("("):
        value = value[1:-1].replace(", ", "x")
    elif value[0] in "'\"":
        value = value[1:-1]
    if flag == "--missing":  # a list
        value = re.sub(r"[\\,]", r"\\\g<0>", value)
    return f"{flag} {shlex.quote(value) if value not in ('.', ',') else repr(value)}"
