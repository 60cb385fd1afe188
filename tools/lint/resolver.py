"""Follows a path through imports, globs and re-exports to the module that defines what it names."""

from dataclasses import dataclass

from .modules import Module, Namespace, Segments


@dataclass(frozen=True)
class Definition:
    """An item in `module`, or with `is_module` the module itself."""

    module: Module
    is_module: bool = False


class Resolver:
    def __init__(self, root: Module) -> None:
        self.root = root
        # Globs can import each other, so a look-up that is already under way must not start again.
        self.under_way: set[tuple[Module, str, Namespace]] = set()

    def resolve(self, scope: Module, path: Segments, namespace: Namespace) -> Definition | None:
        """Returns what `path` names in `scope`, or None for something outside the crate."""
        found: Definition | None = Definition(scope, is_module=True)
        for index, name in enumerate(path):
            # The rest of a path such as `Type::new` belongs to the item that was found.
            if found is None or not found.is_module:
                break
            module = found.module
            is_last = index == len(path) - 1
            if name == "crate":
                found = Definition(self.root, is_module=True)
            elif name == "super":
                found = Definition(module.parent, is_module=True) if module.parent else None
            elif name != "self":
                found = self.look_up(module, name, namespace if is_last else Namespace.TYPE, scope)
                if found is None and index > 0 and not self.declares(module, name, scope):
                    found = self.generator(module, set())
        if found is None and namespace is Namespace.MACRO and path[:-1] in {(), ("crate",)}:
            return self.macro(path[-1])
        return found

    def look_up(self, module: Module, name: str, namespace: Namespace, viewer: Module) -> Definition | None:
        """Finds a name among a module's items, then its imports, then its globs, as far as `viewer` can see them."""
        key = (module, name, namespace)
        if key in self.under_way:
            return None
        sees_private = module in viewer.lineage()
        for item in module.items:
            if item.name == name and item.namespace is namespace and (item.public or sees_private):
                child = module.children.get(name) if namespace is Namespace.TYPE else None
                return Definition(child, is_module=True) if child else Definition(module)
        visible = [entry for entry in module.imports if entry.public or sees_private]
        named = [entry for entry in visible if entry.name == name]
        self.under_way.add(key)
        try:
            if named:
                candidates = [self.resolve(module, entry.path, namespace) for entry in named]
            else:
                sources = [self.glob_source(module, entry.path) for entry in visible if entry.name == "*"]
                candidates = [self.look_up(source, name, namespace, module) for source in sources if source]
        finally:
            self.under_way.remove(key)
        return next(filter(None, candidates), None)

    def glob_source(self, module: Module, path: Segments) -> Module | None:
        found = self.resolve(module, path, Namespace.TYPE)
        return found.module if found and found.is_module else None

    def declares(self, module: Module, name: str, viewer: Module) -> bool:
        """Says whether the source shows where a name comes from, in any namespace or from another crate."""
        is_imported = any(entry.name == name for entry in module.imports)
        return is_imported or any(self.look_up(module, name, namespace, viewer) for namespace in Namespace)

    def generator(self, module: Module, seen: set[Module]) -> Definition | None:
        """Finds the module whose macro must have defined a name that is not in the source."""
        if module.has_generated_items:
            return Definition(module)
        seen.add(module)
        for entry in module.imports:
            source = self.glob_source(module, entry.path) if entry.name == "*" else None
            if source and source not in seen and (found := self.generator(source, seen)):
                return found
        return None

    def macro(self, name: str) -> Definition | None:
        """Finds a `macro_rules!` macro, which other modules can use without an import."""
        for module in self.root.subtree():
            if any(item.name == name and item.namespace is Namespace.MACRO for item in module.items):
                return Definition(module)
        return None
