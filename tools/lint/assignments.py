"""Finds statements that assign several values at once, such as `let (a, b) = (x, y);`."""

from collections.abc import Iterator
from pathlib import Path

from tree_sitter import Node

from .syntax import children, comma_separated, compact_text, descendants, locate, parse, text


def check(file: Path) -> list[str]:
    return [
        f"{locate(file, left)}: a tuple is assigned to a tuple: give each value a statement of its own"
        for node in descendants(parse(file))
        for left, right in assignments(node)
        if is_tuple(left) and is_tuple(right) and not is_swap(left, right)
    ]


def assignments(node: Node) -> Iterator[tuple[Node, Node]]:
    """Yields the two sides of each assignment. `let … else` and `if let` test a pattern, so they are left out."""
    if node.type == "token_tree":
        tokens = children(node)
        for left, operator, right, end in zip(tokens, tokens[1:], tokens[2:], tokens[3:], strict=False):
            if text(operator) == "=" and text(end) == ";":
                yield left, right
    elif node.type in {"let_declaration", "assignment_expression"} and not node.child_by_field_name("alternative"):
        target = node.child_by_field_name("pattern") or node.child_by_field_name("left")
        value = node.child_by_field_name("value") or node.child_by_field_name("right")
        if target and value:
            yield target, value


def is_tuple(node: Node) -> bool:
    has_brackets = node.type in {"tuple_pattern", "tuple_expression", "token_tree"} and text(node).startswith("(")
    return has_brackets and len(elements(node)) > 1


def is_swap(left: Node, right: Node) -> bool:
    return elements(left) != elements(right) and sorted(elements(left)) == sorted(elements(right))


def elements(brackets: Node) -> list[str]:
    return ["".join(map(compact_text, group)) for group in comma_separated(brackets)]
