//! Each test gives a crate with a function `f`, and says what the last statement of `f` does.

mod precision;
mod traps;

use itertools::Itertools;

use super::*;
use crate::rust::types::{Projection, Scope};
use crate::rust::workspace::{Settings, Workspace};
use crate::{Barrier, Mode};

/// A tree that the sources may use.
const NODE: &str = "
    use std::cell::{Cell, RefCell};
    use std::collections::{BTreeMap, HashMap, HashSet};
    use std::rc::Rc;
    #[derive(Clone, Debug, Default, PartialEq)]
    pub struct Node { w: u32, total: u32, name: String, kids: Vec<Node>, next: Option<Box<Node>> }
";

fn load(source: &str, impure: &[&str]) -> Workspace {
    let settings =
        Settings { impure: impure.iter().map(|path| path.to_string()).collect(), ..Settings::default() };
    let loaded = Workspace::from_texts(&[("lib.rs", &format!("{NODE}{source}"))], &settings);
    loaded.unwrap_or_else(|error| panic!("{}: {source}", error.diagnostic))
}

/// The last statement of `f`, and the scope before it.
fn last_statement(workspace: &Workspace) -> (Scope<'_>, &syn::Stmt) {
    let function = workspace.functions_named("f")[0];
    let mut scope = Scope::of(workspace, function);
    let (last, before) = workspace[function].body().unwrap().stmts.split_last().unwrap();
    for statement in before {
        if let syn::Stmt::Local(local) = statement {
            let ty = scope.type_of(&local.init.as_ref().unwrap().expr);
            scope.pattern(&local.pat, &ty).into_iter().for_each(|it| scope.declare(&it.name, it.ty));
        }
    }
    (scope, last)
}

fn show_place(place: &Place) -> String {
    let projections = place.projections.iter().map(|projection| match projection {
        Projection::Field(name) | Projection::Variant(name) => format!(".{name}"),
        Projection::Element => "[]".to_owned(),
    });
    format!("{}{}", place.variable, projections.format(""))
}

fn show(workspace: &Workspace, effects: &Effects) -> Vec<String> {
    let uses = effects.uses.iter().map(|it| {
        let kind = if it.is_direct && it.kind == UseKind::Write {
            "assign".into()
        } else {
            format!("{:?}", it.kind)
        };
        format!("{} {}", kind.to_lowercase(), show_place(&it.place))
    });
    let outside = effects.outside.iter().map(|(location, mode, _)| {
        let name =
            location.describe(workspace).replace("lone::", "").replace("std::cell::", "").replace('`', "");
        match (location, mode) {
            (Outside::World, _) => "world".to_owned(),
            (Outside::Handles, Mode::Write) => "handles".to_owned(),
            (_, Mode::Read) => format!("read {name}"),
            (_, Mode::Write) => format!("write {name}"),
        }
    });
    let borrow = |it: &Borrow| format!("&{}{}", if it.mutable { "mut " } else { "" }, show_place(&it.place));
    let flags = [
        (effects.barrier == Barrier::AfterEarlier, "after"),
        (effects.barrier == Barrier::Full, "full"),
        (effects.exits.returns, "returns"),
        (effects.exits.breaks, "breaks"),
    ];
    (uses.chain(outside).chain(effects.borrows.iter().map(borrow)))
        .chain(effects.stores.iter().map(|(name, it)| format!("{name} keeps {}", borrow(it))))
        .chain(effects.assumed.iter().map(|path| format!("assumes {path}")))
        .chain(flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, name)| name.to_owned()))
        .sorted()
        .collect()
}

fn effects_of(source: &str) -> Vec<String> {
    let workspace = load(source, &[]);
    let (scope, statement) = last_statement(&workspace);
    show(&workspace, &scope.statement_effects(statement))
}

/// Checks each source against a list of effects, and reports all that fail.
fn check(cases: &[(&str, &str)], passes: impl Fn(&[String], &[&str]) -> bool) {
    let mut failures = cases.iter().filter_map(|(source, expected)| {
        let found = crate::rust::workspace::with_full_stack(|| effects_of(source));
        let wanted: Vec<_> = expected.split(", ").filter(|it| !it.is_empty()).sorted().collect();
        (!passes(&found, &wanted))
            .then(|| format!("{source}\n  expected: {expected}\n  found:    {}\n", found.join(", ")))
    });
    let failures = failures.join("\n");
    assert!(failures.is_empty(), "{failures}");
}

fn exactly(cases: &[(&str, &str)]) {
    check(cases, |found, wanted| found == wanted);
}

/// An access counts if it is found for that place or for one around it.
fn at_least(cases: &[(&str, &str)]) {
    let covers = |found: &str, wanted: &str| {
        let split = |it| str::split_once(it, ' ').unwrap_or((it, ""));
        let ((kind, place), (wanted_kind, wanted_place)) = (split(found), split(wanted));
        let is_stronger = kind == wanted_kind
            || ["write", "assign"].contains(&kind) && ["read", "write"].contains(&wanted_kind);
        let is_around = wanted_place
            .strip_prefix(place)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']));
        let is_any_cell = place == "any cell" && wanted_place.contains(' ');
        is_stronger && (is_around || is_any_cell)
    };
    check(cases, |found, wanted| wanted.iter().all(|wanted| found.iter().any(|found| covers(found, wanted))));
}
