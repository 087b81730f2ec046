"""The check for circles of imports, on small crates. Run it as a script."""

import tempfile
import unittest
from pathlib import Path

from import_circles import circles_in, imports_of, python_imports_of

#: b.rs imports a/inner.rs through two re-exports.
CRATE = {
    "lib.rs": "mod a; mod b; pub use a::A; pub use b::{B as Renamed, f};",
    "a/mod.rs": "mod inner; pub(crate) use inner::*;",
    "a/inner.rs": "pub struct A;",
    "b.rs": "use crate::A; pub struct B(A); pub fn f() {} pub trait T {} define! { Made }",
}


def circles(inner: str, parent: str = "") -> list[list[str]]:
    """The circles once code is appended to a/inner.rs and to its parent, a/mod.rs."""
    added = {"a/inner.rs": inner, "a/mod.rs": parent}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in CRATE.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text + added.get(name, ""))
        found = circles_in(imports_of(Path(folder)))
        return [[file.relative_to(folder).as_posix() for file in circle] for circle in found]


class Circles(unittest.TestCase):
    def test_every_way_to_import_closes_the_circle(self) -> None:
        for code in [
            "use crate::b::B; impl B {}",
            "use crate::b::T as _;",
            "use crate::{b::{self, B as C}, A}; fn g(_: C) {}",
            "use super::super::Renamed; impl Renamed {}",
            "use crate::b::Made; impl Made {}",
            "use crate::b; fn g() { b::f() }",
            "use crate::b::*; fn g() { f() }",
            "pub use crate::b::B; fn g(_: B) {}",
            "fn g<'a>(_: &'a u8) { let _ = ('\"', crate::Renamed::new::<u8>()); }",
            "fn g() { use crate::f; f() }",
            "fn g() { for _ in 0..crate::f() {} }",
            "mod nested { fn g() { crate::f() } }",
            "#[cfg(test)] mod tests; fn g() { crate::f() }",
            "struct S { #[cfg(test)] x: u8, y: crate::Renamed }",
        ]:
            with self.subTest(code):
                self.assertEqual(circles(code), [["a/inner.rs", "b.rs"]])

    def test_what_is_no_import(self) -> None:
        for code in [
            "pub use crate::b::{B, T};",
            "use crate::b::B;",
            "// use crate::f;\n/* /* */ crate::f() */ /// [`crate::f`]",
            'const S: [&str; 2] = ["\\" crate::f", r#"" crate::f"#];',
            "#[cfg(test)] mod tests { fn g() { crate::f() } }",
            "#[cfg(test)] fn g<T, U>() { crate::f() }",
            "use other::b::B; use ::b::f; fn g(_: B) { f() }",
        ]:
            with self.subTest(code):
                self.assertEqual(circles(code), [])

    def test_a_parent_imports_by_the_name_of_its_child(self) -> None:
        self.assertEqual(circles("fn h() { super::g() }", "fn g() {}"), [])
        self.assertEqual(
            circles("fn h() { super::g() }", "fn g(_: inner::A) {}"), [["a/inner.rs", "a/mod.rs"]]
        )

    def test_compiled_code_that_calls_back_closes_a_circle(self) -> None:
        for called, count in [("_b", 1), ("_c", 0)]:
            with tempfile.TemporaryDirectory() as folder:
                package = Path(folder, "own")
                package.mkdir()
                for name, text in {
                    "_native.pyi": "",
                    "_a.py": "if TYPE_CHECKING:\n    from ._native import Model",
                    "_b.py": "from . import _a, _c",
                    "_c.py": "import os",
                    "lib.rs": f'py.import("own.{called}")',
                }.items():
                    (package / name).write_text(text)
                self.assertEqual(len(circles_in(python_imports_of(package, package))), count)


if __name__ == "__main__":
    unittest.main()
