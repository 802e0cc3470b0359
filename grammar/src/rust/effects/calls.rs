//! Calls of the user's functions, of closures, and of code that is not read.

use std::cell::RefCell;

use itertools::{Either, Itertools};
use rustc_hash::FxHashMap;

use super::contents::Depth;
use super::evaluate::Analysis;
use super::facts::{Assumptions, Invocation};
use super::summary::Summary;
use super::value::{Alias, Extent, Root, Value};
use super::{UseKind, world};
use crate::rust::names::is_std;
use crate::rust::types::signatures::{Form, Traits};
use crate::rust::types::typed::*;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, Origin, Workspace};
use crate::{Barrier, Span};

/// A call that may mean more functions than this goes by one summary of them all.
const CALLEES: usize = 12;

impl<'a> Analysis<'a> {
    pub fn call(&mut self, call: &'a Call, node: &'a Node) -> Value {
        let workspace = self.workspace();
        // What is appended to a list is dropped with that list.
        let appends = matches!(&call.callees[..], [Callee::Listed(signature, _)] if signature.appends && matches!(signature.parameters.last(), Some(Form::Variable(_))));
        let mut values: Vec<_> =
            call.arguments.iter().map(|argument| self.operand(argument, !appends)).collect();
        // The first use of a thread-local runs its initializer, which is known only if the call names the key.
        let is_named = |it: &Node| matches!(&it.kind, Kind::Borrow { place, .. } if matches!(place.kind, Kind::Global(_)));
        if call
            .arguments
            .iter()
            .any(|it| it.ty.dereferenced().std_name() == Some("LocalKey") && !is_named(it))
        {
            self.unseen(Barrier::AfterEarlier, node.span);
        }
        // Without one signature, the arguments may be coerced in ways that the tree does not show.
        if call.callees.len() > 1 || call.declaration.is_some() {
            for (value, argument) in values.iter_mut().zip(&call.arguments) {
                *value = std::mem::take(value).blurred();
                if call.declaration.is_none() {
                    self.make(value, &argument.ty, Traits::Deref, node.span);
                }
            }
        }
        let (plain, others): (Vec<FnId>, Vec<&Callee>) =
            call.callees.iter().partition_map(|callee| match callee {
                &Callee::Function(Instance { function, ref arguments })
                    if call.callees.len() > CALLEES
                        && arguments.is_empty()
                        && !workspace.is_foreign(workspace[function].header.module)
                        && !workspace.is_hidden(function) =>
                {
                    Either::Left(function)
                }
                _ => Either::Right(callee),
            });
        let mut result = match plain.is_empty() {
            true => Value::default(),
            false => self.apply(workspace.summary_of_any(plain.into()), call, &values, node),
        };
        for callee in others {
            result.join(match callee {
                Callee::Function(instance)
                    if workspace.is_foreign(workspace[instance.function].header.module) =>
                {
                    self.foreign(&workspace[instance.function].header.path, call, &values, node)
                }
                Callee::Function(instance) if workspace.is_hidden(instance.function) => {
                    self.unseen(Barrier::AfterEarlier, node.span);
                    Value::union([
                        self.apply(workspace.summary(instance), call, &values, node),
                        self.opaque(call, &values, node),
                    ])
                }
                Callee::Function(instance) => self.apply(workspace.summary(instance), call, &values, node),
                Callee::Listed(signature, types) => self.listed(signature, types, call, &values, node),
                Callee::Opaque(path) => self.foreign(path, call, &values, node),
                Callee::Value => values
                    .split_first()
                    .map(|(code, rest)| self.invoke(&code.top(), rest, node.span))
                    .unwrap_or_default(),
                Callee::Unseen => {
                    self.unseen(Barrier::AfterEarlier, node.span);
                    self.opaque(call, &values, node)
                }
            });
        }
        result
    }

    /// Instantiates a function's summary.
    fn apply(&mut self, summary: Summary, call: &Call, arguments: &[Value], node: &Node) -> Value {
        let span = node.span;
        let anything = summary.facts.is_unknown.then(|| {
            self.unseen(Barrier::Full, span);
            self.opaque(call, arguments, node)
        });
        let widen = |alias: Alias| {
            let grows = summary.is_recursive && !(alias.path.is_empty() && alias.at.is_empty());
            if grows && alias.extent == Extent::Exact {
                Alias { extent: Extent::Below, ..alias }
            } else {
                alias
            }
        };
        let arguments: Vec<_> = arguments.iter().map(|argument| argument.clone().map(widen)).collect();
        let facts = &summary.facts;
        self.facts.outside.join(&facts.outside);
        for access in &facts.accesses {
            let place = arguments.get(access.input).cloned().unwrap_or_default().project(&access.path);
            let place = if access.kind == UseKind::Shape { place.top() } else { place };
            self.touch(&place, access.kind, access.span);
        }
        let result = facts.result.instantiate(&arguments);
        let mut from_closures = Value::default();
        for Invocation { code, arguments: given, span, .. } in &facts.invocations {
            let given: Vec<_> = given.iter().map(|value| value.instantiate(&arguments)).collect();
            let returned = self.invoke(&code.instantiate(&arguments), &given, *span);
            // The callee may do anything with what it gets back, also call it.
            self.touch(&returned, UseKind::Write, *span);
            self.call_closures(&returned, &given);
            from_closures.join(returned.blurred());
        }
        for (input, value) in &facts.stores {
            let value = Value::union([value.instantiate(&arguments), from_closures.clone()]);
            self.store(&arguments.get(*input).cloned().unwrap_or_default(), &Ty::Unknown, value, span);
        }
        Value::union([result, from_closures].into_iter().chain(anything))
    }

    /// Runs whatever code a value holds, as advancing an iterator does.
    pub fn advance(&mut self, code: &Value, span: Span) {
        self.invoke(code, &[], span);
    }

    /// Calls whatever code a value holds. The last argument also stands for any further ones.
    pub fn invoke(&mut self, code: &Value, arguments: &[Value], span: Span) -> Value {
        let mut result = self.call_closures(code, arguments);
        let given = Value::union(arguments.iter().cloned()).blurred();
        let (mut is_followed, mut is_lost) = (false, self.has_lost_closure);
        for alias in &code.0 {
            match alias.root {
                Root::Closure(_) => is_followed = true,
                Root::Input(input)
                    if !self.workspace().contents(self.input_type(input), Depth::Reachable).has_code() => {}
                Root::Input(input) => {
                    let ty = self.scope.type_around(self.input_type(input), &alias.path);
                    let contents = self.workspace().contents(&ty, Depth::Reachable);
                    if !contents.has_code() {
                        continue;
                    }
                    let code = Value(vec![alias.clone()]).blurred();
                    self.touch(&code, UseKind::Write, span);
                    let reachable = Value::union([given.clone(), code.clone()]);
                    result.join(self.kept(reachable, &ty.call_signature().1));
                    if self.is_function {
                        self.defer(input, code, arguments, span);
                        is_followed = true;
                        continue;
                    }
                    if contents.has_callback {
                        self.unseen(Barrier::AfterEarlier, span)
                    } else {
                        self.run_held_code(span)
                    }
                    is_lost = true;
                }
                Root::Global(id)
                    if !self
                        .workspace()
                        .contents(&self.workspace().global_type(id).without_laziness(), Depth::Reachable)
                        .has_code() => {}
                Root::Global(_) | Root::Unseen => {
                    self.unseen(Barrier::AfterEarlier, span);
                    is_lost = true;
                }
                Root::Returned => is_lost = true,
                Root::Local(_) => {}
            }
        }
        if (is_lost || !is_followed) && !arguments.is_empty() {
            self.touch(&given, UseKind::Write, span);
            self.store(&given, &Ty::Unknown, code.clone(), span);
            // A closure that is handed to it may get any of the rest.
            result.join(self.call_closures(&given, std::slice::from_ref(&given)).blurred());
            result.join(given);
        }
        if is_lost || !is_followed {
            result.join(code.clone().blurred());
        }
        result
    }

    /// Binds the parameters of the body's own closures that a value holds, and gives their results.
    fn call_closures(&mut self, code: &Value, arguments: &[Value]) -> Value {
        let (mut result, mut has_shared) = (Value::default(), false);
        for alias in &code.0 {
            let Root::Closure(closure) = alias.root else { continue };
            let parameters = self.closures.get(&closure).copied().unwrap_or_default();
            for index in 0..parameters.len().max(arguments.len()) {
                let parameter = parameters.get(index).or(parameters.last());
                if let Some((&parameter, argument)) = parameter.zip(arguments.get(index).or(arguments.last()))
                {
                    self.assign(parameter, argument.clone());
                }
            }
            result.join(self.read_alone(closure));
            // What may be in any variable is the same for all closures, and is large where they are many.
            if !has_shared {
                let shared = self.shared_with(closure);
                has_shared = !shared.0.is_empty();
                result.join(shared);
            }
        }
        result
    }

    /// Leaves a call of an input's code to the function's callers.
    fn defer(&mut self, input: usize, code: Value, arguments: &[Value], span: Span) {
        let all = Value::union(arguments.iter().cloned()).blurred();
        // It may store one argument in another, or call one with another.
        for alias in &all.0 {
            if let Root::Local(variable) = alias.root {
                self.assign(variable, all.clone());
            }
        }
        self.call_closures(&all, std::slice::from_ref(&all));
        let arguments = arguments.iter().map(Value::exported).collect();
        self.facts.invoke(Invocation { input, code, arguments, span });
    }

    /// Runs a closure or iterator that a variable of the scope holds. It was made in the same
    /// function, so it does no more to the outside than that does.
    fn run_held_code(&mut self, span: Span) {
        let workspace = self.workspace();
        let Some(function) = self.scope.context().function else {
            return self.unseen(Barrier::AfterEarlier, span);
        };
        let facts = workspace.summary(&Instance::generic(function)).facts;
        self.facts.outside.join(&facts.outside);
        let parameters = Scope::at(workspace, workspace.context_of(function)).parameter_types();
        if workspace.contents_of_all(&parameters, Depth::Reachable).has_callback {
            self.unseen(Barrier::AfterEarlier, span);
        }
    }

    /// Calls a function whose body is not read. It is assumed to touch only what it is given, unless
    /// [`world`] or the user says otherwise.
    fn foreign(&mut self, path: &str, call: &Call, values: &[Value], node: &Node) -> Value {
        let workspace = self.workspace();
        let krate = path.split("::").next().unwrap_or(path);
        let is_own = workspace.loaded_crates().any(|it| it.name == krate && it.origin != Origin::Foreign);
        let has_foreign = |argument: &Node| self.contents(&argument.ty, Depth::Reachable).has_foreign;
        // A method on an unknown type, or one that `std` is not known to have, may be of any of these.
        let traits =
            if krate == "_" { workspace.foreign_traits(self.scope.context().module) } else { Vec::new() };
        let is_foreign = match krate {
            "_" => !traits.is_empty() || call.arguments.first().is_some_and(has_foreign),
            _ => !is_std(path) && !is_own,
        };
        // A type that is declared nowhere may come from a build script.
        let is_generated = krate == "?";
        let is_impure = |path: &str| world::is_impure(path, &workspace.settings().impure);
        if is_generated || is_impure(path) || traits.iter().any(|it| is_impure(it)) {
            self.unseen(Barrier::AfterEarlier, node.span);
        } else if is_std(path) && path.ends_with("::make_mut") && self.is_plain_data(&call.arguments) {
            // Whether it makes a copy depends on who else holds the value, but for plain data that is not observable.
            let all = Value::union(values.iter().cloned()).blurred();
            self.touch(&all, UseKind::Write, node.span);
            return all;
        } else if let Some(barrier) = world::of_function(path) {
            self.touch_world(barrier, node.span);
        } else if is_foreign {
            self.facts.outside.assumed.grow_and_insert(workspace.memo::<Assumptions>().number(path));
        }
        self.opaque(call, values, node)
    }

    /// Does all that code can do to what it is given.
    fn opaque(&mut self, call: &Call, values: &[Value], node: &Node) -> Value {
        let span = node.span;
        let mut all = Value::union(values.iter().cloned()).blurred();
        for (value, argument) in values.iter().zip(&call.arguments) {
            self.touch(value, UseKind::Write, span);
            self.expose(value, &argument.ty, Traits::All, span);
            if self.workspace().contents(&argument.ty, Depth::Reachable).has_code() {
                let returned = self.invoke(value, std::slice::from_ref(&all), span).blurred();
                self.touch(&returned, UseKind::Write, span);
                all.join(returned);
            }
        }
        for (index, (value, argument)) in values.iter().zip(&call.arguments).enumerate() {
            let has_cells = !self.contents(&argument.ty, Depth::Reachable).cells.is_empty();
            if has_cells || !matches!(argument.ty, Ty::Ref { mutable: false, .. }) {
                let others = values
                    .iter()
                    .enumerate()
                    .filter(|&(other, _)| other != index)
                    .map(|(_, value)| value.clone());
                let returned = all.filter(|alias| !value.0.iter().any(|own| own.root == alias.root));
                self.store(value, argument.ty.dereferenced(), Value::union(others.chain([returned])), span);
                self.drop_value(value, argument.ty.dereferenced(), span);
            }
        }
        self.make(&all, &node.ty, Traits::All, span);
        all
    }
}

#[derive(Default)]
struct Hidden(RefCell<FxHashMap<FnId, bool>>);

impl Workspace {
    /// Whether more may run than the body of a function of the user's crates.
    pub(super) fn is_hidden(&self, function: FnId) -> bool {
        let find = || !self[function].has_body() || self.is_rewritten(function) || self.is_impure(function);
        *self.memo::<Hidden>().0.borrow_mut().entry(function).or_insert_with(find)
    }
}

impl Ty {
    /// What a lazy static holds once it is filled.
    fn without_laziness(&self) -> Ty {
        if super::contents::is_lazy(self) { self.argument(0) } else { self.clone() }
    }
}
