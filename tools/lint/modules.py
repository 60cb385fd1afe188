"""A crate's tree of modules, with the names that each module declares and the paths that its code mentions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from .syntax import Location

# A Rust path, such as `crate::http::Error`, split into its segments.
Segments = tuple[str, ...]


class Namespace(Enum):
    """Rust lets a module or a type share its name with a function, and with a macro."""

    TYPE = auto()
    VALUE = auto()
    MACRO = auto()


@dataclass(frozen=True)
class Item:
    """A definition, such as a struct, a function or a child module."""

    name: str
    namespace: Namespace
    public: bool


@dataclass(frozen=True)
class Import:
    """One leaf of a `use` tree. The name of a glob is `*`."""

    name: str
    path: Segments
    public: bool


@dataclass(frozen=True)
class Mention:
    """A path that a module uses. Its last segment names something in one of `namespaces`."""

    path: Segments
    namespaces: tuple[Namespace, ...]
    location: Location


@dataclass(eq=False)
class Module:
    name: str
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    items: list[Item] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    mentions: list[Mention] = field(default_factory=list)
    # A macro such as `include!` can define items whose names are not in the source.
    has_generated_items: bool = False

    def lineage(self) -> list["Module"]:
        """Returns the modules from the crate root down to this one."""
        return [*self.parent.lineage(), self] if self.parent else [self]

    def subtree(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.subtree()

    def __str__(self) -> str:
        return "::".join(module.name for module in self.lineage())
