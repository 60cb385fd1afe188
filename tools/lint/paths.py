"""Reads Rust paths from `use` trees, from code, and from the tokens of macros and attributes."""

import re
from collections.abc import Iterator

from tree_sitter import Node

from .modules import Segments
from .syntax import STRINGS, children, field_text, string_content, text

SEGMENTS = {"identifier", "type_identifier", "crate", "self", "super", "metavariable"}
SCOPED_PATHS = {"scoped_identifier", "scoped_type_identifier"}
# These keys of serde's and schemars' attributes take a path in a string.
PATH_KEYS = re.compile(r"(\w+_)?with|(try_)?from|into|default|getter|remote|skip_serializing_if")
FORMAT_ARGUMENT = re.compile(r"\{([A-Za-z_]\w*)[:}]")


def segment(node: Node) -> str:
    return text(node).removeprefix("r#").replace("$crate", "crate")


def plain_path(node: Node | None) -> Segments | None:
    """Returns the segments of a path such as `a::b::C`, or None if the node is anything else."""
    if node is None:
        return None
    if node.type in SEGMENTS:
        return (segment(node),)
    if node.type not in SCOPED_PATHS:
        return None
    qualifier = node.child_by_field_name("path")
    # A leading `::` becomes an empty segment, which names nothing in this crate.
    start = plain_path(qualifier) if qualifier else ("",)
    end = plain_path(node.child_by_field_name("name"))
    return start + end if start and end else None


def use_leaves(tree: Node, prefix: Segments = ()) -> Iterator[tuple[str, Segments, Node]]:
    """Yields the name, the full path and the node of each leaf of a `use` tree."""
    if tree.type == "use_list":
        for branch in tree.named_children:
            yield from use_leaves(branch, prefix)
    elif tree.type == "scoped_use_list":
        common = plain_path(tree.child_by_field_name("path")) or ()
        yield from use_leaves(children(tree)[-1], prefix + common)
    elif tree.type == "use_wildcard":
        yield "*", prefix + (plain_path(children(tree)[0]) or ()), tree
    elif tree.type == "use_as_clause":
        for _, path, _ in use_leaves(children(tree)[0], prefix):
            yield field_text(tree, "alias"), path, tree
    elif leaf := plain_path(tree):
        path = prefix if prefix and leaf == ("self",) else prefix + leaf
        yield path[-1], path, tree


def token_paths(tokens: Node) -> Iterator[tuple[Segments, Node]]:
    """Yields each path among the tokens of a macro or an attribute, with its first token.

    The parser does not know what such tokens mean, so the tokens around a name decide whether it starts a path.
    """
    nodes = children(tokens)
    # Two empty words at the end keep every look at a neighbour in range.
    words = [*map(text, nodes), "", ""]
    for index, node in enumerate(nodes):
        if node.type in STRINGS:
            content = string_content(node)
            if words[index - 1] == "=" and PATH_KEYS.fullmatch(words[index - 2]):
                yield tuple(content.split("::")), node
            for name in FORMAT_ARGUMENT.findall(content.replace("{{", "")):
                yield (name,), node
        elif node.type in SEGMENTS:
            is_member = words[index - 1] in {".", "::"}
            is_key = words[index + 1] in {":", "="} and words[index - 1] in {"(", "{", ",", "let", "mut"}
            if is_member or is_key:
                continue
            path = [segment(node)]
            end = index + 1
            while words[end] == "::" and nodes[end + 1].type in SEGMENTS:
                path.append(segment(nodes[end + 1]))
                end += 2
            yield tuple(path), node
