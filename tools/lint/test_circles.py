"""Shows which ways of using another module make a circle, and which do not."""

from pathlib import Path

import pytest

from . import circles
from .syntax import SourceError

# Module `b` uses module `a`, so any use of `b` in `a` closes a circle.
MODULE_B = """
use crate::a::A;
pub struct B(A);
pub trait Extension {}
pub const LIMIT: u8 = 1;
pub fn make() {}
fn hidden() {}
macro_rules! shout { () => {} }
pub mod inner { pub struct Deep; }
pub mod generated { include!("generated.rs"); }
"""
ROOT = "mod a; mod b; pub use b::{B as Renamed, inner::*, generated::*}; pub use std::fmt::Debug;"


@pytest.fixture(autouse=True)
def work_in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def check(files: dict[str, str]) -> list[str]:
    for name, source in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(source)
    return circles.check(Path("lib.rs"))


def check_module_a(source: str) -> list[str]:
    return check({"lib.rs": ROOT, "a.rs": f"{source}\npub struct A;", "b/mod.rs": MODULE_B})


@pytest.mark.parametrize(
    "source",
    [
        "use crate::b::B;",
        "use crate::{b::{inner::{Deep}}};",
        "use super::b::Extension as _;",
        "use crate::b::{self as other}; fn f() { other::make() }",
        "use crate::b::*; fn f() { make() }",
        "use crate::b::*; fn f() { let make = make(); }",
        "use crate::b::*; fn f(x: u8) { match x { LIMIT => {} } }",
        "use crate::b::*; fn f(x: u8) { match x { _ if make() => {} } }",
        'use crate::b::*; fn f() { println!("{LIMIT}") }',
        "use super::*; fn f(_: Deep) {}",
        "use crate::Renamed;",
        "use crate::Deep;",
        "use crate::Generated;",
        "pub use crate::b::B; fn f(_: B) {}",
        "fn f() { use crate::b::make; }",
        "fn f() { crate::b::B::new() }",
        "fn f() { self::super::b::make::<u8>() }",
        "fn f() { Vec::<super::b::B>::new() }",
        "fn f() { <u8 as crate::b::Extension>::call() }",
        "fn f() { vec![(1, crate::b::make())]; }",
        "fn f() { vec![Point { x: crate::b::LIMIT }]; }",
        "fn f() { shout!() }",
        "impl crate::b::Extension for A {}",
        "macro_rules! call { ($($x:expr),*) => { $($crate::b::make($x);)* } }",
        "#[openapi(paths(super::b::make))] struct S;",
        'struct S { #[serde(default = "crate::b::make")] x: u8 }',
        "mod nested { use super::super::b::B; }",
        "#[cfg(not(test))] use crate::b::B;",
        "#[cfg(test)] use std::fmt; use crate::b::B;",
    ],
)
def test_a_use_closes_a_circle(source: str) -> None:
    assert len(check_module_a(source)) == 1


@pytest.mark.parametrize(
    "source",
    [
        "pub use crate::b::B;",
        "pub(crate) use crate::b::*;",
        "use crate::Debug;",
        "use other_crate::b::B;",
        "#[cfg(test)] mod tests { use crate::b::B; }",
        "#[cfg(test)]\n// A comment.\n#[allow(unused)] mod missing;",
        "#[cfg(all(unix, test))] use crate::b::B;",
        "mod tests { #![cfg(test)] use crate::b::B; }",
        "impl A { #[cfg(test)] fn f() { crate::b::make() } }",
        '/// See [`crate::b::B`].\nconst TEXT: &str = "crate::b::B";',
        "use crate::b::*; fn make() {} fn f() { make() }",
        "use crate::b::*; fn f() { hidden() }",
        "use crate::b::*; fn f(make: u8) { dbg!(make); }",
        "use crate::b::*; fn f() { let make = 1; g(make, |make| make) }",
        "use crate::b::*; fn f() { if let Some(make) = g() { make } }",
        "use crate::b::*; fn f(a: A) { a.make(); dbg!(a.make()); }",
        "use crate::b::*; enum E { B } impl A { fn make() {} }",
    ],
)
def test_other_code_closes_no_circle(source: str) -> None:
    assert check_module_a(source) == []


def test_a_circle_is_printed_with_a_file_and_a_line_for_each_edge() -> None:
    files = {
        "lib.rs": 'mod a; mod b; #[path = "other.rs"] mod c;',
        "a.rs": "mod deep; pub struct A;",
        "a/deep.rs": "\n\nuse crate::b::B;",
        "b.rs": "pub struct B(crate::c::C);",
        "other.rs": "pub struct C;\nuse crate::a::A;",
    }
    [message] = check(files)
    assert message.splitlines() == [
        "lib.rs: modules form a circle: crate::c -> crate::a -> crate::b -> crate::c",
        "    other.rs:2: crate::c uses crate::a through `crate::a::A`",
        "    a/deep.rs:3: crate::a uses crate::b through `crate::b::B`",
        "    b.rs:1: crate::b uses crate::c through `crate::c::C`",
    ]


def test_a_parent_and_its_child_may_not_use_each_other() -> None:
    parent = "pub struct Error; pub use child::run; mod child { use super::Error; pub fn run() {} }"
    assert check({"lib.rs": f"mod parent {{ {parent} }}"}) == []
    [message] = check({"lib.rs": f"mod parent {{ {parent} fn start() {{ run() }} }}"})
    assert "crate::parent (own items) uses crate::parent::child through `run`" in message


def test_a_function_may_share_its_name_with_its_module() -> None:
    source = "pub use run::run; mod run { pub fn run(_: crate::a::A) {} } mod a { pub struct A; use crate::run; }"
    assert len(check({"lib.rs": source})) == 1


def test_globs_may_import_each_other() -> None:
    source = "pub use a::*; pub use b::*; mod a { pub use super::*; fn f(_: Vec<u8>) {} } mod b { pub use crate::*; }"
    assert check({"lib.rs": source}) == []


@pytest.mark.parametrize(("source", "error"), [("mod gone;", "cannot find the file"), ("fn f( {", "cannot parse")])
def test_a_crate_that_cannot_be_read_is_refused(source: str, error: str) -> None:
    with pytest.raises(SourceError, match=f"lib.rs:1: {error}"):
        check({"lib.rs": source})
