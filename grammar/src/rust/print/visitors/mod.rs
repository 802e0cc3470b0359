//! Writes a fusion of visitors as one visitor: a struct that borrows them, and one `impl` of their trait.
//!
//! The parameters of the fused function become the struct's fields, and each method that some part
//! overrides gets what the function does for that method.

mod calls;
mod generics;
mod methods;
mod specialize;
mod unused;

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub(super) use methods::InMethod;
pub(super) use unused::unused_impls;

use super::added::{capitalized, outermost};
use super::callee::Callee;
use super::{Change, Printed};
use crate::names::{snake_case, unused as unused_name};
use crate::rust::lower::visitors::{State, Visitor};
use crate::rust::names::Context;
use crate::rust::workspace::{Definition, FnId, Namespace};
use crate::{Call, FunctionId, Literal, LocalId, ValueKind, edit};

/// A visitor that the rewrite adds.
pub(super) struct Fused {
    pub id: FunctionId,
    pub name: String,
    parts: Vec<Rc<Visitor>>,
    fields: Vec<Field>,
    /// The function after which it stands, and how paths are written there.
    neighbour: FnId,
    context: Context,
}

struct Field {
    name: String,
    local: LocalId,
    /// The part that it belongs to, and its position among that part's parameters. A new flag has none.
    source: Option<(usize, usize)>,
}

/// How to call a function of a visitor, old or new.
pub(super) struct Receiver {
    /// The function that does what the visitor does.
    id: FunctionId,
    is_walk: bool,
    spelling: Spelling,
    /// One of its parts, or the visitor itself.
    visitor: Rc<Visitor>,
    /// What each parameter of `id` gets.
    arguments: Vec<Argument>,
}

enum Spelling {
    /// The first argument is the visitor.
    Whole,
    /// A literal of a struct of the source, or of a new one, with these fields.
    Source(Vec<String>),
    Fused(String, Vec<String>),
}

#[derive(Clone, Copy)]
enum Argument {
    /// That of the call, by position.
    Given(usize),
    Flag(bool),
}

/// Whether a function of the new program belongs to some visitors.
pub(super) fn is_visiting(change: &Change, id: FunctionId) -> bool {
    parts(change, id)
        .iter()
        .any(|&own| change.lowered.notes.instance(own).is_some_and(|it| it.visiting.is_some()))
}

fn parts(change: &Change, id: FunctionId) -> Vec<FunctionId> {
    change
        .patch
        .replacements
        .get(&id)
        .map(|own| own.parts.clone())
        .filter(|own| !own.is_empty())
        .unwrap_or_else(|| vec![id])
}

/// The visitors behind a function, and whether it is their walk.
fn visitors(change: &Change, id: FunctionId) -> Printed<(Vec<Rc<Visitor>>, bool)> {
    let visiting =
        parts(change, id).into_iter().map(|own| change.lowered.notes.instance(own)?.visiting.as_ref());
    let visiting = visiting
        .collect::<Option<Vec<_>>>()
        .ok_or("a visitor would share a function with another kind of pass")?;
    let is_walk = visiting
        .iter()
        .map(|own| own.is_walk)
        .all_equal_value()
        .map_err(|_| "one visitor would walk where another is called")?;
    Ok((visiting.into_iter().map(|own| own.visitor.clone()).collect(), is_walk))
}

/// The visitors that a change adds. Each function of a visitor gets its callee.
pub(super) fn plan(change: &Change, callees: &mut FxHashMap<FunctionId, Callee>) -> Printed<Vec<Fused>> {
    let (workspace, program) = (change.workspace, &change.patch.program);
    let reached =
        program.reachable([program.entry]).into_iter().filter(|&own| is_visiting(change, own)).collect_vec();
    let mut added: Vec<Fused> = Vec::new();
    for &id in reached.iter().filter(|own| change.patch.replacements.contains_key(own)) {
        if let (parts, false) = visitors(change, id)? {
            added.push(Fused::of(change, id, parts, &added));
        }
    }
    for &id in &reached {
        let (parts, is_walk) = visitors(change, id)?;
        let (target, arguments) = match is_walk {
            true => visited(change, id)?,
            false => (id, (0..program.functions[id].parameters.len()).map(Argument::Given).collect()),
        };
        let spelling = match (added.iter().find(|own| own.id == target), &parts[0].state) {
            (Some(own), _) => {
                Spelling::Fused(own.name.clone(), own.fields.iter().map(|field| field.name.clone()).collect())
            }
            (None, _) if parts.len() > 1 => {
                return Err("the visitors of one walk would not be one".to_owned());
            }
            (None, State::Whole) => Spelling::Whole,
            (None, State::Split(fields)) => {
                Spelling::Source(fields.iter().map(|own| own.name.clone()).collect())
            }
        };
        let instance =
            change.lowered.notes.instance(self::parts(change, id)[0]).ok_or("the site would call itself")?;
        let label = snake_case(&workspace[parts[0].adt].header.name);
        let receiver = Receiver { id: target, is_walk, spelling, visitor: parts[0].clone(), arguments };
        callees
            .insert(id, Callee { label, receiver: Some(receiver), ..Callee::of_source(workspace, instance) });
    }
    Ok(added)
}

/// The function that a walk calls for each of its calls, and what it hands on.
fn visited(change: &Change, walk: FunctionId) -> Printed<(FunctionId, Vec<Argument>)> {
    let function = &change.patch.program.functions[walk];
    let unclear = "the visitors of one walk would not be one";
    let call: &Call = function.calls().into_iter().exactly_one().map_err(|_| unclear)?;
    let argument = |value: &crate::Value| match value.kind {
        ValueKind::Local(local) => {
            function.parameters.iter().position(|&own| own == local).map(Argument::Given)
        }
        ValueKind::Literal(Literal::Int(truth)) => Some(Argument::Flag(truth != 0)),
        _ => None,
    };
    Ok((call.callee, call.arguments.iter().map(argument).collect::<Option<_>>().ok_or(unclear)?))
}

/// Whether a fused visitor does more with a parameter than hand it on to itself.
fn is_read(change: &Change, id: FunctionId, parameter: LocalId) -> bool {
    let is_own =
        |call: &Call| call.callee == id || visited(change, call.callee).is_ok_and(|(own, _)| own == id);
    let mut is_read = false;
    change.patch.program.functions[id].body.walk(&mut |statement| {
        is_read |= !statement.call().is_some_and(is_own)
            && edit::locals_read(statement).iter().any(|(own, _)| *own == parameter);
    });
    is_read
}

impl Fused {
    fn of(change: &Change, id: FunctionId, parts: Vec<Rc<Visitor>>, earlier: &[Fused]) -> Fused {
        let (workspace, site) = (change.workspace, change.lowered.notes.site.function);
        let neighbour = outermost(workspace, site);
        let context = Context::of_module(workspace.named_module(workspace[neighbour].header.module));
        let wish = workspace[site].header.name.split('_').chain(["walk"]).dedup().map(capitalized).join("");
        let name = unused_name(wish, |name| {
            let is_declared = |path: syn::Path| {
                workspace.resolve_locally(context, &path, Namespace::Type).definition != Definition::Unknown
            };
            earlier.iter().any(|own| own.name == name)
                || syn::parse_str(name).is_ok_and(|path| {
                    is_declared(path)
                        && workspace.own_files().any(|file| workspace.file(file).source.text().contains(name))
                })
        });
        let (function, replacement) = (&change.patch.program.functions[id], &change.patch.replacements[&id]);
        let mut fields: Vec<Field> = Vec::new();
        for &local in &function.parameters {
            let source = replacement.locals[local].source.and_then(|(part, own)| {
                let position =
                    change.lowered.program.functions[part].parameters.iter().position(|&it| it == own)?;
                Some((replacement.parts.iter().position(|&it| it == part)?, position))
            });
            let label = |part: usize| snake_case(&workspace[parts[part].adt].header.name);
            let wish = match source.map(|(part, position)| (part, position, &parts[part].state)) {
                Some((part, 0, State::Whole)) => label(part),
                Some((_, position, State::Split(own))) if position < own.len() => own[position].name.clone(),
                Some((part, ..)) => format!("{}_result", label(part)),
                None => format!(
                    "in_{}",
                    function.locals[local].name.trim_start_matches("do_").replace("::walk", "")
                ),
            };
            // The compiler does not warn of a field with such a name.
            let wish = if is_read(change, id, local) { wish } else { format!("_{wish}") };
            fields.push(Field {
                name: unused_name(wish, |name| fields.iter().any(|own| own.name == name)),
                local,
                source,
            });
        }
        Fused { id, name, parts, fields, neighbour, context }
    }
}
