"""Parses Rust files, and answers small questions about their syntax trees."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import tree_sitter_rust
from tree_sitter import Language, Node, Parser

PARSER = Parser(Language(tree_sitter_rust.language()))
COMMENTS = {"line_comment", "block_comment"}
STRINGS = {"string_literal", "raw_string_literal"}


class SourceError(Exception):
    """The sources cannot be read, so they cannot be checked."""


@dataclass(frozen=True, order=True)
class Location:
    file: Path
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


def locate(file: Path, node: Node) -> Location:
    return Location(file, node.start_point.row + 1)


def parse(file: Path) -> Node:
    """Returns the file's syntax tree. A syntax error is refused, because it could hide code from the checks."""
    root = PARSER.parse(file.read_bytes()).root_node
    if root.has_error:
        broken = next((node for node in descendants(root) if node.is_error or node.is_missing), root)
        raise SourceError(f"{locate(file, broken)}: cannot parse this line")
    return root


def text(node: Node | None) -> str:
    """Returns the source text of a node, which is empty for a missing node."""
    return node.text.decode() if node is not None and node.text is not None else ""


def compact_text(node: Node) -> str:
    """Returns the source text of a node without any white space."""
    return "".join(text(node).split())


def field_text(node: Node, field: str) -> str:
    return text(node.child_by_field_name(field))


def string_content(literal: Node) -> str:
    """Returns a string literal without its quotes and its escape sequences."""
    return "".join(text(part) for part in literal.children if part.type == "string_content")


def children(node: Node) -> list[Node]:
    """Returns a node's children, without comments."""
    return [child for child in node.children if child.type not in COMMENTS]


def descendants(node: Node) -> Iterator[Node]:
    """Yields a node and everything inside it, in the order of the source."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(current.children))


def comma_separated(brackets: Node) -> list[list[Node]]:
    """Splits the content of a pair of brackets at its commas."""
    groups: list[list[Node]] = [[]]
    for child in children(brackets)[1:-1]:
        if text(child) == ",":
            groups.append([])
        else:
            groups[-1].append(child)
    return [group for group in groups if group]
