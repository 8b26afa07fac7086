"""Running the `console` blocks of a Markdown page, in order and in one shell.

A command starts with `$ `, and continues after a line that ends with a backslash. The other lines
are its output.
"""

import re
import subprocess
from dataclasses import dataclass

from markdown_it import MarkdownIt

_SEPARATOR = "--- next command ---"
_VARYING = {
    r"\b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\b": "UUID",
    r"\bu-[0-9a-f]{20}\b": "KEYED_ID",
    r"\b\d{10,16}\b": "SUBMISSION_ID",
    # An export's name has the date, and its compressed size depends on the tenant's id.
    r"_\d{8}\.zip +(\d+) +\d+": r"_DATE.zip \1 BYTES",
    # A table's columns are as wide as their values.
    r"─+": "─",
    r" +": " ",
}


@dataclass
class Step:
    command: str
    shown: str
    printed: str

    @property
    def expected(self):
        return self.command, _comparable(self.shown)

    @property
    def actual(self):
        return self.command, _comparable(self.printed)


def run(markdown, folder, environment, before_each=""):
    """Return a Step for each command. Fail if there is none, or if one exits with an error."""
    examples = _commands_and_outputs(markdown)
    assert examples, "the page has no console block"
    script = "\n".join(f"echo '{_SEPARATOR}'\n{before_each}\n{command}" for command, _ in examples)
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=240,
    )
    outputs = done.stdout.split(f"{_SEPARATOR}\n")[1:]
    assert done.returncode == 0, f"{examples[len(outputs) - 1][0]}\n{done.stdout[-2000:]}"
    return [Step(*example, printed) for example, printed in zip(examples, outputs, strict=True)]


def _commands_and_outputs(markdown):
    blocks = [token.content for token in MarkdownIt().parse(markdown) if token.info == "console"]
    pattern = r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)"
    return [found for block in blocks for found in re.findall(pattern, block, re.MULTILINE)]


def _comparable(output):
    for pattern, replacement in _VARYING.items():
        output = re.sub(pattern, replacement, output)
    return [line.strip() for line in output.strip().splitlines()]
