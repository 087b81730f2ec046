"""Fails if source files of a crate, or of the Python package, import each other in a circle.

A file imports another if it names an item that the other defines, in a `use` or in a path such as
`crate::a::b`. Re-exports are followed to the definition. Declaring a module is no import, and nor
is a re-export that the file makes no use of. Comments and `#[cfg(test)]` items are left out.

Each crate is checked alone, since Cargo allows no circle between crates. A method is not traced to
the file of its `impl`, since that would take types.
"""

import argparse
import ast
import re
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

DEFINING = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
CLOSERS = {"(": ")", "[": "]", "{": "}"}
TOKEN = re.compile(
    r"""(?P<ignored> \s+ | //[^\n]*
          | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | [bc]?"(?:\\.|[^"\\])*"
          | b?'(?:\\.[^']*|[^'\\])' | '\w+ )
        | /\* | :: | \.\. | \w+ | .""",
    re.VERBOSE | re.DOTALL,
)
COMMENT_MARK = re.compile(r"/\*|\*/")

Segments = tuple[str, ...]


class Token(NamedTuple):
    text: str
    line: int


class Mention(NamedTuple):
    """A path as it is written, and its line."""

    path: Segments
    line: int


@dataclass(eq=False)
class Module:
    file: Path
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    traits: set[str] = field(default_factory=set)
    #: What each `use` brings in, by its name here.
    aliases: dict[str, list[Segments]] = field(default_factory=dict)
    globs: list[Segments] = field(default_factory=list)
    #: Each `use` without `pub`, with the name that it brings in.
    uses: list[tuple[str, Mention]] = field(default_factory=list)
    #: Every path and every lone name in the rest of the code.
    mentions: list[Mention] = field(default_factory=list)

    def family(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.family()


class Found(NamedTuple):
    """What a path leads to: `module` itself, or an item that it defines."""

    module: Module
    is_item: bool


def tokens_of(source: str) -> list[Token]:
    """The tokens of Rust code, without comments, lifetimes, strings and characters."""
    tokens, at, line = [], 0, 1
    while match := TOKEN.match(source, at):
        end = match.end()
        if match[0] == "/*":
            depth = 0
            for mark in COMMENT_MARK.finditer(source, at):
                depth, end = depth + (1 if mark[0] == "/*" else -1), mark.end()
                if depth == 0:
                    break
        elif not match["ignored"]:
            tokens.append(Token(match[0], line))
        at, line = end, line + source.count("\n", at, end)
    return tokens


class Parser:
    """Reads the tokens of one file into its module."""

    def __init__(self, file: Path) -> None:
        self.tokens = tokens_of(file.read_text(encoding="utf-8"))
        self.at = 0

    def peek(self, offset: int = 0) -> str:
        at = self.at + offset
        return self.tokens[at].text if 0 <= at < len(self.tokens) else ""

    def take(self) -> str:
        self.at += 1
        return self.peek(-1)

    def accept(self, *texts: str) -> bool:
        found = all(self.peek(offset) == text for offset, text in enumerate(texts))
        self.at += len(texts) if found else 0
        return found

    def skip_tree(self) -> None:
        """Skips one token, or a pair of brackets with all between them."""
        if closer := CLOSERS.get(self.take()):
            while self.peek() and not self.accept(closer):
                self.skip_tree()

    def skip_item(self) -> None:
        """Skips an item or a statement, or else a field, a variant or an arm."""
        ends = {";", ","}
        while self.peek() not in ("", *CLOSERS.values()):
            first = self.peek()
            if first in DEFINING | {"impl", "let"}:
                ends = {";"}
            self.skip_tree()
            if first == "{" or first in ends:
                return

    def use_tree(self, prefix: Segments) -> Iterator[tuple[str, Mention]]:
        """Each name that a `use` brings in, with its path. The name of a glob is `*`."""
        line = self.tokens[self.at].line
        if self.accept("{"):
            while self.peek() and not self.accept("}"):
                yield from self.use_tree(prefix)
                self.accept(",")
            return
        name = "::" if self.peek() == "::" else self.take()
        if self.accept("::"):
            yield from self.use_tree((*prefix, name))
            return
        path = prefix if name in ("self", "*") else (*prefix, name)
        if self.accept("as"):
            name = self.take()
        yield (path[-1] if name == "self" else name), Mention(path, line)

    def read(self, module: Module, folder: Path) -> None:
        """Reads up to the end of `module`, whose children have their files in `folder`."""
        depth, is_public = 0, False
        while self.peek():
            if self.accept("#", "[", "cfg", "(", "test", ")", "]"):
                self.skip_item()
                continue
            before, line, word = self.peek(-1), self.tokens[self.at].line, self.take()
            if word == "pub":
                if self.peek() == "(":
                    self.skip_tree()
            elif word == "use" and self.peek() != "<":
                self.read_use(module, is_public)
            elif word == "mod":
                self.read_child(module, folder)
            elif word in ("{", "}"):
                depth += 1 if word == "{" else -1
                if depth < 0:
                    return
            elif depth == 0 and word in DEFINING:
                module.defined.add(self.peek())
                if word == "trait":
                    module.traits.add(self.peek())
            elif word.isidentifier() and before not in ("::", "."):
                path = [word]
                while self.peek() == "::" and self.peek(1).isidentifier():
                    self.take()
                    path.append(self.take())
                module.mentions.append(Mention(tuple(path), line))
            is_public = word == "pub"

    def read_use(self, module: Module, is_public: bool) -> None:
        for name, mention in self.use_tree(()):
            if name == "*":
                module.globs.append(mention.path)
                continue
            module.aliases.setdefault(name, []).append(mention.path)
            if not is_public:
                module.uses.append((name, mention))

    def read_child(self, module: Module, folder: Path) -> None:
        name = self.take()
        if name == "$":  # A macro makes this module wherever it is called.
            return
        if self.accept("{"):
            module.children[name] = Module(module.file, module)
            self.read(module.children[name], folder / name)
        else:
            flat = folder / f"{name}.rs"
            file = flat if flat.exists() else folder / name / "mod.rs"
            module.children[name] = load(file, module, folder / name)


def load(file: Path, parent: Module | None, folder: Path) -> Module:
    module = Module(file, parent)
    Parser(file).read(module, folder)
    return module


#: The look-ups under way, by module and name. They keep re-exports from being followed in a loop.
Pending = frozenset[tuple[Module, str]]


def look_up(module: Module, name: str, pending: Pending) -> set[Found]:
    """What `name` means in `module`. It can be both a module and a function."""
    if name == "self":
        return {Found(module, False)}
    if name == "super":
        return {Found(module.parent, False)} if module.parent else set()
    if name == "crate":
        return look_up(module.parent, name, pending) if module.parent else {Found(module, False)}
    found = {Found(module.children[name], False)} if name in module.children else set()
    if name in module.defined:
        found.add(Found(module, True))
    if (module, name) in pending:
        return found
    paths = module.aliases.get(name) or ([] if found else [(*glob, name) for glob in module.globs])
    return found.union(*(resolve(module, path, pending | {(module, name)}) for path in paths))


def resolve(module: Module, path: Segments, pending: Pending = frozenset()) -> set[Found]:
    """What `path` means in `module`; nothing if it leads out of the crate."""
    found = look_up(module, path[0], pending)
    for name in path[1:]:
        # Where there is no module to look in, the rest names a part of an item, such as a variant.
        if inner := [step.module for step in found if not step.is_item]:
            found = {
                step
                for parent in inner
                for step in look_up(parent, name, pending) or from_macro(parent, name, pending)
            }
    return found


def from_macro(module: Module, name: str, pending: Pending) -> set[Found]:
    """The item `name` of `module`, if a macro may have defined it there."""
    is_written = any(mention.path == (name,) for mention in module.mentions)
    is_foreign = name in module.aliases or (module, name) in pending
    return {Found(module, True)} if is_written and not is_foreign else set()


#: By importing file and imported file, the first mention of each item.
Imports = dict[Path, dict[Path, dict[str, Mention]]]


def imported_by(module: Module) -> Iterator[Mention]:
    """The paths that `module` needs. A `use` that only its children need is a re-export."""
    written = {mention.path[0] for mention in module.mentions}
    for name, mention in module.uses:
        # A trait serves without being named.
        origins = (found.module for found in resolve(module, mention.path))
        if name in written or any(mention.path[-1] in origin.traits for origin in origins):
            yield mention
    yield from module.mentions


def imports_of(source: Path) -> Imports:
    imports: Imports = {}
    for module in load(source / "lib.rs", None, source).family():
        of_file = imports.setdefault(module.file, {})
        for mention in imported_by(module):
            for target, is_item in resolve(module, mention.path):
                if is_item and target.file != module.file:
                    named = of_file.setdefault(target.file, {})
                    if not named.keys() & set(mention.path):
                        named[mention.path[-1]] = mention
    return imports


def python_imports_of(package: Path, compiled: Path) -> Imports:
    """Those of a Python package. Its stub stands for the Rust source in `compiled`."""
    files = {file.stem: file for file in package.glob("*.py*")}
    imports: Imports = {file: {} for file in files.values()}

    def add(file: Path, name: str, line: int) -> None:
        imports[file].setdefault(files[name], {}).setdefault(name, Mention((name,), line))

    for file in files.values():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 1:
                for name in [node.module] if node.module else [own.name for own in node.names]:
                    add(file, name, node.lineno)
    for file in compiled.glob("*.rs"):
        for name in re.findall(rf'"{package.name}\.(\w+)"', file.read_text(encoding="utf-8")):
            if name != "_native":
                add(files["_native"], name, 0)
    return imports


def shortest_way(imports: Imports, start: Path, end: Path) -> list[Path] | None:
    ways, seen = deque([[start]]), {start}
    while ways:
        way = ways.popleft()
        if way[-1] == end:
            return way
        for file in sorted(imports[way[-1]].keys() - seen):
            seen.add(file)
            ways.append([*way, file])
    return None


def circles_in(imports: Imports) -> list[list[Path]]:
    """The shortest circle through each import that lies on one."""
    circles = set()
    for file, imported in imports.items():
        for other in imported:
            if circle := shortest_way(imports, other, file):
                first = circle.index(min(circle))
                circles.add((*circle[first:], *circle[:first]))
    return sorted(map(list, circles), key=lambda circle: (len(circle), circle))


def describe(circle: list[Path], imports: Imports, root: Path) -> str:
    lines = [f"a circle of {len(circle)} files:"]
    for file, other in zip(circle, [*circle[1:], circle[0]], strict=True):
        mentions = imports[file][other].values()
        paths = ", ".join(f"{'::'.join(path)} (line {line})" for path, line in mentions)
        lines.append(f"  {file.relative_to(root)} imports {other.relative_to(root)}: {paths}")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="the root of the workspace")
    root: Path = parser.parse_args().root
    python = root / "crates" / "shortfall-python"
    try:
        every = [imports_of(source) for source in sorted(root.glob("crates/*/src"))]
        every.append(python_imports_of(python / "python" / "shortfall_mdp", python / "src"))
    except OSError as fault:
        parser.error(str(fault))
    count = 0
    for imports in every:
        for circle in circles_in(imports):
            print(describe(circle, imports, root))
            count += 1
    print(f"circles of imports: {count}")
    return 1 if count else 0


if __name__ == "__main__":
    sys.exit(main())
