"""Finds log lines whose message is not fixed. Values belong in fields, where a query can filter on them."""

from pathlib import Path

from tree_sitter import Node

from .syntax import STRINGS, comma_separated, descendants, locate, parse, string_content, text

LOG_MACROS = {"trace", "debug", "info", "warn", "error", "event"}


def check(file: Path) -> list[str]:
    return [
        f"{locate(file, node)}: a log line needs a fixed message: put its values in fields"
        for node in descendants(parse(file))
        if is_log_arguments(node) and not has_fixed_message(node)
    ]


def is_log_arguments(node: Node) -> bool:
    """Says whether a node is the brackets after `warn!` or its like, in code or inside another macro."""
    bang = node.prev_sibling if node.type == "token_tree" else None
    if bang is None or text(bang) != "!":
        return False
    return text(bang.prev_sibling).split("::")[-1] in LOG_MACROS


def has_fixed_message(arguments: Node) -> bool:
    # The message is the first argument that is only a string. The arguments before it are fields.
    for argument in comma_separated(arguments):
        if len(argument) == 1 and argument[0].type in STRINGS:
            return "{" not in string_content(argument[0]).replace("{{", "")
    return False
