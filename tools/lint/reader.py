"""Reads a crate's files into a tree of modules. Code that is compiled only for tests is left out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from tree_sitter import Node

from .modules import Import, Item, Mention, Module, Namespace, Segments
from .paths import plain_path, token_paths, use_leaves
from .syntax import SourceError, children, compact_text, descendants, field_text, locate, parse, text

ITEM_NAMESPACES = {
    "mod_item": Namespace.TYPE,
    "struct_item": Namespace.TYPE,
    "enum_item": Namespace.TYPE,
    "union_item": Namespace.TYPE,
    "trait_item": Namespace.TYPE,
    "type_item": Namespace.TYPE,
    "function_item": Namespace.VALUE,
    "const_item": Namespace.VALUE,
    "static_item": Namespace.VALUE,
    "macro_definition": Namespace.MACRO,
}
# The `name` of these nodes declares something, and so is not a use.
DECLARATIONS = {*ITEM_NAMESPACES, "function_signature_item", "enum_variant", "associated_type", "type_binding"}
# These nodes hold names that are never paths.
IGNORED = {"visibility_modifier", "lifetime", "label", "token_tree_pattern"}
TEST_ONLY = re.compile(r"#!?\[(test|cfg\(test\)|cfg\(all\((.*,)?test(,.*)?\)\))\]")
PATH_ATTRIBUTE = re.compile(r'#\[path="(.*)"\]')


def read_crate(root_file: Path) -> Module:
    root = Module("crate", None)
    ModuleReader(root, root_file, root_file.parent).read(parse(root_file))
    return root


@dataclass(frozen=True)
class ModuleReader:
    module: Module
    file: Path
    # This folder holds the files of the module's children.
    folder: Path

    def read(self, body: Node) -> None:
        for node in production_children(body):
            if node.type in ITEM_NAMESPACES:
                name = field_text(node, "name").removeprefix("r#")
                self.module.items.append(Item(name, ITEM_NAMESPACES[node.type], is_public(node)))
            elif node.type in {"macro_invocation", "expression_statement"}:
                self.module.has_generated_items = True
            self.visit(node, frozenset())

    def read_child(self, declaration: Node) -> None:
        name = field_text(declaration, "name").removeprefix("r#")
        child = self.module.children.setdefault(name, Module(name, self.module))
        if body := declaration.child_by_field_name("body"):
            replace(self, module=child, folder=self.folder / name).read(body)
            return
        folders_by_file = {
            self.folder / f"{name}.rs": self.folder / name,
            self.folder / name / "mod.rs": self.folder / name,
        }
        for attribute in attributes(declaration):
            if chosen := PATH_ATTRIBUTE.fullmatch(attribute):
                is_nested = declaration.parent is not None and declaration.parent.type != "source_file"
                file = (self.folder if is_nested else self.file.parent) / chosen[1]
                folders_by_file = {file: file.parent}
        for file, folder in folders_by_file.items():
            if file.is_file():
                ModuleReader(child, file, folder).read(parse(file))
                return
        raise SourceError(f"{locate(self.file, declaration)}: cannot find the file of module `{name}`")

    def read_use(self, declaration: Node) -> None:
        public = is_public(declaration)
        for name, path, leaf in use_leaves(children(declaration)[-2]):
            self.module.imports.append(Import(name, path, public))
            # A private import is a use by itself, because code can call a trait's methods without naming the trait.
            if not public and name != "*":
                self.module.mentions.append(Mention(path, tuple(Namespace), locate(self.file, leaf)))

    def visit(self, node: Node, variables: frozenset[str]) -> None:
        """Records every path in a node. A name in `variables` is local, and hides an item of the same name."""
        if node.type == "mod_item":
            self.read_child(node)
        elif node.type == "use_declaration":
            self.read_use(node)
        elif path := plain_path(node):
            self.mention(path, node, variables)
        elif node.type in {"token_tree", "token_repetition"}:
            for path, first_token in token_paths(node):
                self.mention(path, first_token, variables)
            for child in node.children:
                if child.type in {"token_tree", "token_repetition"}:
                    self.visit(child, variables)
        elif node.type not in IGNORED:
            self.visit_children(node, variables)

    def visit_children(self, node: Node, variables: frozenset[str]) -> None:
        has_own_name = node.type in DECLARATIONS or node.type == "scoped_identifier"
        own_name = node.child_by_field_name("name") if has_own_name else None
        for child in production_children(node):
            if child == own_name:
                continue
            if is_pattern(child):
                self.visit(child, variables | bound_names(child))
            else:
                self.visit(child, variables)
            # In `let x = x();` the call still names the function, so only later statements see the variable.
            if node.type not in {"let_declaration", "let_condition"}:
                variables |= declared_variables(child)

    def mention(self, path: Segments, node: Node, variables: frozenset[str]) -> None:
        if text(node.next_sibling) == "!":
            self.module.mentions.append(Mention(path, (Namespace.MACRO,), locate(self.file, node)))
        elif len(path) > 1 or path[0] not in variables:
            self.module.mentions.append(Mention(path, (Namespace.TYPE, Namespace.VALUE), locate(self.file, node)))


def is_public(item: Node) -> bool:
    return any(child.type == "visibility_modifier" for child in item.children)


def attributes(node: Node) -> Iterator[str]:
    """Yields the attributes in front of a node, without white space."""
    sibling = node.prev_sibling
    while sibling is not None and (sibling.type == "attribute_item" or sibling.is_extra):
        if sibling.type == "attribute_item":
            yield compact_text(sibling)
        sibling = sibling.prev_sibling


def production_children(node: Node) -> list[Node]:
    """Returns the children that are compiled outside tests. An attribute stays or goes with its item."""
    kept: list[Node] = []
    item: list[Node] = []
    test_only = False
    for child in children(node):
        if child.type == "inner_attribute_item" and TEST_ONLY.fullmatch(compact_text(child)):
            return []
        if child.type == "attribute_item" and TEST_ONLY.fullmatch(compact_text(child)):
            test_only = True
        item.append(child)
        if child.type != "attribute_item":
            if not test_only:
                kept += item
            item = []
            test_only = False
    return kept


def is_pattern(node: Node) -> bool:
    parent = node.parent
    return parent is not None and (parent.type == "closure_parameters" or parent.child_by_field_name("pattern") == node)


def bound_names(pattern: Node) -> frozenset[str]:
    """Returns the variables that a pattern binds. Constants and variants differ by their capital letter."""
    guard = pattern.child_by_field_name("condition")
    end = guard.start_byte if guard else pattern.end_byte
    names = (node for node in descendants(pattern) if node.type in {"identifier", "shorthand_field_identifier"})
    return frozenset(text(name) for name in names if name.start_byte < end and text(name).islower())


def declared_variables(node: Node) -> frozenset[str]:
    """Returns the variables that a node declares for the nodes that follow it."""
    if is_pattern(node):
        return bound_names(node)
    if node.type in {"let_declaration", "let_condition", "let_chain", "parameters", "parameter", "closure_parameters"}:
        return frozenset(name for child in node.children for name in declared_variables(child))
    return frozenset()
