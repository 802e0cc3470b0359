use super::*;
use crate::rust::workspace::{Namespace, Settings, Workspace};

const CRATE: &str = "
    pub use shapes::Shape as Figure;
    mod shapes {
        pub enum Shape { Dot, Line(u32) }
        pub type Alias = Shape;
        pub trait Area {}
        pub struct Size { pub width: u32, height: u32 }
        impl Shape { pub fn inside<T>() {} fn private() {} }
        mod hidden { const fn cost() {} pub(super) const LIMIT: u32 = 1; }
        fn outer() { struct Local; }
    }
    mod left { pub use crate::right::*; pub fn from_left() {} }
    mod right { pub use super::left::*; pub fn from_right() {} fn private() {} }
    mod user {
        use crate::{left::*, shapes::{self, Area as _, Shape::*}};
        use core::cmp::{self, Ordering::*};
        use std::{collections::hash_map::HashMap as Map, fmt::Write};
        use other::{Ext, prelude::*};
        fn here() {}
    }";

fn load() -> Workspace {
    Workspace::from_texts(&[("lib.rs", CRATE)], &Settings::default()).unwrap()
}

fn resolve(workspace: &Workspace, function: &str, path: &str) -> Resolved {
    let context = workspace.context_of(workspace.functions_named(function)[0]);
    let namespace = if path.starts_with("type ") { Namespace::Type } else { Namespace::Value };
    workspace.resolve(context, &syn::parse_str(path.trim_start_matches("type ")).unwrap(), namespace)
}

fn user(workspace: &Workspace) -> ModuleId {
    workspace[workspace.functions_named("here")[0]].header.module
}

#[test]
fn a_path_is_canonical_however_it_is_written() {
    let workspace = load();
    let cases = [
        ("here", "Line", "lone::shapes::Shape::Line", 0),
        ("here", "crate::Figure::Line", "lone::shapes::Shape::Line", 0),
        ("here", "shapes::Alias::Line", "lone::shapes::Shape::Line", 0),
        ("inside", "Self::Line", "lone::shapes::Shape::Line", 0),
        ("here", "super::Figure::inside", "lone::shapes::Shape", 1),
        ("inside", "T::default", "T", 1),
        ("here", "from_right", "lone::right::from_right", 0),
        ("from_right", "from_left", "lone::left::from_left", 0),
        ("here", "cmp::max", "std::cmp::max", 0),
        ("here", "Less", "std::cmp::Ordering::Less", 0),
        ("here", "Map::new", "std::collections::HashMap", 1),
        ("here", "Some", "std::option::Option::Some", 0),
        ("here", "Option::Some", "std::option::Option::Some", 0),
        ("here", "type alloc::vec::Vec<u8>", "std::vec::Vec", 0),
        ("here", "u32::MAX", "u32", 1),
        ("here", "private", "other::prelude::private", 0),
    ];
    for (function, path, canonical, unresolved) in cases {
        let found = resolve(&workspace, function, path);
        assert_eq!((&*found.path, found.unresolved), (canonical, unresolved), "{path}");
    }
    assert_eq!(resolve(&workspace, "from_left", "private").definition, Definition::Unknown);
}

#[test]
fn a_spelling_is_short_and_valid() {
    let workspace = load();
    let cases = [
        ("Shape::Line", "Line"),
        ("type Shape", "shapes::Shape"),
        ("type std::collections::HashMap", "Map"),
        ("std::cmp::min", "cmp::min"),
        ("std::mem::take", "std::mem::take"),
        ("None", "None"),
        ("crate::right::from_right", "from_right"),
        ("hidden::LIMIT", "shapes::hidden::LIMIT"),
    ];
    for (path, spelling) in cases {
        assert_eq!(workspace.path_to(user(&workspace), &resolve(&workspace, "inside", path)), spelling);
    }
}

#[test]
fn visibility_is_widened_where_it_is_written() {
    let workspace = load();
    let edited = |reach: Reach| {
        let Reach::After(edits) = reach else { return vec![format!("{reach:?}")] };
        let show = |edit: &Widening| {
            format!("[{}]{}", &CRATE[edit.span.range()], &CRATE[edit.span.end as usize..][..8])
        };
        edits.iter().map(show).collect()
    };
    let reach =
        |path| edited(workspace.reach(user(&workspace), &resolve(&workspace, "inside", path).definition));
    assert_eq!(reach("type Size"), ["Visible"]);
    assert_eq!(reach("hidden::cost"), ["[]const fn", "[]mod hidd"]);
    assert_eq!(reach("hidden::LIMIT"), ["[pub(super)] const L", "[]mod hidd"]);
    let method = Definition::Function(workspace.functions_named("private")[0]);
    assert_eq!(edited(workspace.reach(user(&workspace), &method)), ["[]fn priva"]);
    let Definition::Adt(size) = resolve(&workspace, "inside", "type Size").definition else { panic!() };
    assert_eq!(edited(workspace.reach_field(user(&workspace), size, 0)), ["Visible"]);
    assert_eq!(edited(workspace.reach_field(user(&workspace), size, 1)), ["[]height: "]);
    assert_eq!(workspace.reach(user(&workspace), &Definition::Adt(size + 1)), Reach::Hidden);
}

#[test]
fn exports_and_traits_are_known() {
    let workspace = load();
    let is_exported = |path| workspace.is_exported(&resolve(&workspace, "inside", path).definition);
    assert_eq!(["type Shape", "type Size", "crate::left::from_left"].map(is_exported), [true, false, false]);
    let methods = ["inside", "private"].map(|name| Definition::Function(workspace.functions_named(name)[0]));
    assert_eq!(methods.map(|method| workspace.is_exported(&method)), [true, false]);
    let traits = workspace.traits_in_scope(user(&workspace));
    let traits: Vec<_> = traits.iter().map(|it| (&*it.resolved.path, it.is_glob)).collect();
    assert_eq!(
        traits,
        [
            ("lone::shapes::Area", false),
            ("other::Ext", false),
            ("other::prelude", true),
            ("std::fmt::Write", false)
        ]
    );
}
