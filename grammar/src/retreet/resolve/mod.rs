//! From the program as written to the syntax tree: decides what every name and expression is.
//!
//! All types in the result are still `int`, and no function has results: `check` infers both.

mod members;
mod misreads;
mod permutation;
mod scope;
mod statement;
mod value;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use self::members::Members;
use self::scope::Scope;
use super::absent;
use crate::retreet::syntax::Program;
use crate::retreet::written::{Declaration, Item, Name};
use crate::{Builtin, Diagnostic, Extern, ExternId, FunctionId, Span, retreet::written};

/// What a name before parentheses can mean.
#[derive(Clone, Copy)]
enum Callee {
    Function(FunctionId),
    Extern(ExternId),
    Builtin(Builtin),
}

/// Everything that can be called.
struct Callees<'a> {
    /// With the place of the definition, if the program has one.
    by_name: FxHashMap<&'a str, (Callee, Option<Span>)>,
    functions: IndexVec<FunctionId, &'a written::Function<'a>>,
    externs: IndexVec<ExternId, Extern>,
}

pub fn program(items: &[Item], warnings: &mut Vec<Diagnostic>) -> Result<Program, Diagnostic> {
    let callees = Callees::collect(items)?;
    let entry = callees.entry();
    for (_, function) in callees.functions.iter_enumerated().filter(|(id, _)| entry.as_ref() != Ok(id)) {
        misreads::node_as_value(function, &callees)?;
    }
    let members = Members::infer(items, &callees)?;
    warnings
        .extend(members.undeclared_children().filter_map(|(name, used)| misreads::upward_child(name, used)));
    let functions = (callees.functions.iter())
        .map(|function| Scope::resolve(function, &callees, &members, warnings))
        .collect::<Result<_, _>>()?;
    Ok(Program { members: members.finish(), externs: callees.externs, functions, entry: entry? })
}

impl<'a> Callees<'a> {
    fn collect(items: &'a [Item<'a>]) -> Result<Self, Diagnostic> {
        let builtins = Builtin::SPELLINGS.map(|(name, builtin)| (name, (Callee::Builtin(builtin), None)));
        let by_name = builtins.into_iter().collect();
        let mut callees = Self { by_name, functions: IndexVec::new(), externs: IndexVec::new() };
        for item in items {
            match item {
                Item::Function(function) => {
                    let id = callees.functions.push(function);
                    callees.define(&function.name, Callee::Function(id))?;
                }
                Item::Declaration(Declaration::Extern(name, parameters, result), _) => {
                    let (parameters, result) = (parameters.clone(), *result);
                    let id = callees.externs.push(Extern { name: name.text.to_string(), parameters, result });
                    callees.define(name, Callee::Extern(id))?;
                }
                _ => {}
            }
        }
        Ok(callees)
    }

    /// A function may hide a built-in one: `len` and `max` are good names for traversals.
    fn define(&mut self, name: &'a Name, callee: Callee) -> Result<(), Diagnostic> {
        match (self.by_name.insert(&name.text, (callee, Some(name.span))), callee) {
            (Some((_, Some(first))), _) => {
                Err(Diagnostic::error(format!("`{}` is defined twice", name.text))
                    .label(name.span, "defined again")
                    .label(first, "first defined here"))
            }
            (Some(_), Callee::Extern(_)) => {
                Err(Diagnostic::error(format!("`{}` is a built-in function", name.text))
                    .label(name.span, "")
                    .hint("give the host function another name"))
            }
            _ => Ok(()),
        }
    }

    fn find(&self, name: &Name) -> Result<Callee, Diagnostic> {
        self.by_name.get(&*name.text).map(|&(callee, _)| callee).ok_or_else(|| {
            let error = Diagnostic::error(format!("unknown function `{}`", name.text))
                .label(name.span, "not defined in this file");
            match absent::library_function(&name.text) {
                Some(hint) => error.hint(hint),
                None => error.suggest(&name.text, self.by_name.keys().copied()),
            }
        })
    }

    fn traversal(&self, name: &str) -> Option<FunctionId> {
        match self.by_name.get(name) {
            Some(&(Callee::Function(id), _)) => Some(id),
            _ => None,
        }
    }

    fn entry(&self) -> Result<FunctionId, Diagnostic> {
        self.traversal("Main").or_else(|| self.traversal("main")).ok_or_else(|| {
            Diagnostic::error("the program has no `Main`")
                .hint("add `Main(n) { ... }`, which calls the traversals on the root")
        })
    }
}
