//! Which functions walk a tree, and which of their parameters is the node.
//!
//! These are guesses. A wrong one costs a fusion at most: a call that is not taken for a traversal
//! is a step like any other.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::hash::Hash;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use syn::{Expr, FnArg, Pat};

use super::mentions::Mention;
use super::visitors::Visitors;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{arguments, called_name, lone_name, member, name_of};
use crate::rust::types::typed::Instance;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtId, AdtKind, FnId, Reading, Workspace};

/// What is known of the functions of one workspace.
pub struct Traversals<'w> {
    /// The workspace.
    pub workspace: &'w Workspace,
    known: Rc<Memo>,
}

#[derive(Default)]
struct Memo {
    nodes: RefCell<FxHashMap<FnId, Rc<[usize]>>>,
    callees: RefCell<FxHashMap<FnId, Rc<[FnId]>>>,
    named: RefCell<FxHashMap<FnId, Rc<[FnId]>>>,
    recursing: RefCell<FxHashMap<FnId, bool>>,
    walking: RefCell<FxHashMap<FnId, bool>>,
    walking_names: RefCell<FxHashMap<String, bool>>,
    /// For each struct or enum, the first type that was seen to be one.
    instances: RefCell<FxHashMap<AdtId, Ty>>,
    parts: RefCell<FxHashMap<AdtId, Rc<[AdtId]>>>,
    holding: RefCell<FxHashMap<AdtId, bool>>,
    visitors: OnceCell<Visitors>,
}

impl<'w> Traversals<'w> {
    /// Nothing is read until it is asked for.
    pub fn of(workspace: &'w Workspace) -> Self {
        Traversals { workspace, known: workspace.memo() }
    }

    pub(crate) fn visitors(&self) -> &Visitors {
        self.known
            .visitors
            .get_or_init(|| Visitors::of(self.workspace, |function| !self.nodes(function).is_empty()))
    }

    /// Whether a function is a walk function, or a method of a visitor that goes on with its walk.
    pub(super) fn visits(&self, function: FnId) -> bool {
        self.visitors().trait_of(function).is_some()
    }

    /// Whether a function takes a tree and recurses, itself or through others that take one.
    pub(crate) fn walks(&self, function: FnId) -> bool {
        if let Some(&known) = self.known.walking.borrow().get(&function) {
            return known;
        }
        let callees = |own: FnId| {
            if self.visits(own) || self.may_recurse(own) { self.callees(own) } else { Rc::from([]) }
        };
        let walks = reaches_cycle(function, callees);
        self.known.walking.borrow_mut().insert(function, walks);
        walks
    }

    /// Whether a function lies on a cycle of calls.
    pub fn recurses(&self, function: FnId) -> bool {
        is_on_cycle(function, |own| self.callees(own))
    }

    /// The functions that a function leads to, and that lead back to it.
    pub(crate) fn cycle_of(&self, function: FnId) -> Vec<FnId> {
        let callees = |own: FnId| self.callees(own);
        reachable(function, callees).filter(|&own| reaches(own, function, callees)).collect()
    }

    /// Whether one function calls another, directly or not.
    pub(super) fn leads_to(&self, caller: FnId, callee: FnId) -> bool {
        reaches(caller, callee, |own| self.callees(own))
    }

    /// Whether some function of this name [walks](Self::walks).
    pub(crate) fn name_walks(&self, name: &str) -> bool {
        if let Some(&known) = self.known.walking_names.borrow().get(name) {
            return known;
        }
        let walks = self.visitors().has_name(name)
            || self.workspace.functions_named(name).into_iter().any(|function| self.walks(function));
        self.known.walking_names.borrow_mut().insert(name.to_owned(), walks);
        walks
    }

    /// The parameters that may be a function's node, the likeliest first. The receiver is 0.
    pub(crate) fn nodes(&self, function: FnId) -> Rc<[usize]> {
        if let Some(known) = self.known.nodes.borrow().get(&function) {
            return known.clone();
        }
        let nodes = self.rank_nodes(function);
        self.known.nodes.borrow_mut().insert(function, nodes.clone());
        nodes
    }

    fn rank_nodes(&self, function: FnId) -> Rc<[usize]> {
        let source = &self.workspace[function];
        if source.header.is_generated || !source.has_body() {
            return Rc::from([]);
        }
        let scope = Scope::at(self.workspace, self.workspace.context_of(function));
        let types = scope.possible_references();
        let mut nodes = types.iter().positions(|ty| self.is_tree(&scope, ty)).collect_vec();
        if nodes.len() > 1 {
            let mut passed = PassedOn { function: &source.header.name, names: Vec::new() };
            source.body_for(Reading::Summary).into_iter().for_each(|body| passed.visit_block(body));
            let inputs = &source.signature().inputs;
            nodes.sort_by_key(|&index| {
                let is_passed_on = parameter_name(&inputs[index]).is_some_and(|name| passed.names.contains(&name));
                let is_mutable = matches!(types[index], Ty::Ref { mutable: true, .. });
                let is_node = matches!(types[index].peeled(), Ty::Adt { id, .. } if is_on_cycle(*id, |own| self.parts(&scope, own)));
                (is_passed_on, !is_node, is_mutable)
            });
        }
        nodes.into()
    }

    /// Whether a type is a reference, or an optional one, to something that holds a recursive type.
    fn is_tree(&self, scope: &Scope, ty: &Ty) -> bool {
        let is_reference = |ty: &Ty| matches!(ty, Ty::Ref { .. });
        let holds_tree = |id: AdtId| {
            let known = self.known.holding.borrow().get(&id).copied();
            let holds = known.unwrap_or_else(|| reaches_cycle(id, |own| self.parts(scope, own)));
            self.known.holding.borrow_mut().insert(id, holds);
            holds
        };
        (is_reference(ty) || ty.std_arguments("Option").is_some_and(|inner| inner.iter().all(is_reference)))
            && self.named_in(ty).into_iter().any(holds_tree)
    }

    /// The structs and enums in a type. Each is remembered with an instance, from which its fields are read.
    fn named_in(&self, ty: &Ty) -> Vec<AdtId> {
        let mut instances = self.known.instances.borrow_mut();
        let remember = |(id, own): (AdtId, &Ty)| {
            instances.entry(id).or_insert_with(|| own.clone());
            id
        };
        named_types(ty).into_iter().map(remember).collect()
    }

    /// The structs and enums that the fields of one name.
    fn parts(&self, scope: &Scope, id: AdtId) -> Rc<[AdtId]> {
        if let Some(known) = self.known.parts.borrow().get(&id) {
            return known.clone();
        }
        let ty = self.known.instances.borrow().get(&id).cloned().unwrap_or_default();
        let fields = match self.workspace[id].kind {
            AdtKind::Enum => {
                let variants = scope.variants_of(&ty).unwrap_or_default().into_iter();
                variants.flat_map(|variant| variant.fields).map(|(_, ty)| ty).collect_vec()
            }
            AdtKind::Struct | AdtKind::Union => {
                let fields = self.workspace[id].variants.iter().flat_map(|body| &body.fields);
                fields.filter_map(|field| Some(scope.field(&ty, &member(&field.name)?)?.ty)).collect()
            }
        };
        let parts = fields.iter().flat_map(|field| self.named_in(field)).unique().collect();
        self.known.parts.borrow_mut().entry(id).or_insert(parts).clone()
    }

    /// The functions that a function may call, by their names. This needs no types, and rules out most.
    fn named(&self, function: FnId) -> Rc<[FnId]> {
        let find = || {
            let source = &self.workspace[function];
            // Generated code is no pass, and is seldom parsed for another reason.
            let body = (!source.header.is_generated).then(|| source.body_for(Reading::Summary)).flatten();
            let mentions = body.map(Mention::all_in).unwrap_or_default();
            let visits = mentions.iter().any(|own| self.visitors().has_name(&own.name));
            let named = mentions.iter().flat_map(|own| own.functions(self.workspace));
            // A visitor's walk is not followed. It is taken to recurse.
            visits.then_some(function).into_iter().chain(named).collect()
        };
        self.known.named.borrow_mut().entry(function).or_insert_with(find).clone()
    }

    /// Whether the names in a function lead to a cycle of functions that take a tree.
    fn may_recurse(&self, function: FnId) -> bool {
        let with_tree = |own: FnId| {
            self.named(own).iter().copied().filter(|&it| it == own || self.takes_tree(it)).collect()
        };
        let find = || {
            reaches_cycle(function, |own| self.named(own))
                && !self.nodes(function).is_empty()
                && reaches_cycle(function, with_tree)
        };
        *self.known.recursing.borrow_mut().entry(function).or_insert_with(find)
    }

    fn takes_tree(&self, function: FnId) -> bool {
        self.visits(function) || !self.nodes(function).is_empty()
    }

    /// The functions that take a tree, among those that a function calls.
    fn callees(&self, function: FnId) -> Rc<[FnId]> {
        if let Some(known) = self.known.callees.borrow().get(&function) {
            return known.clone();
        }
        if self.visits(function) {
            return Rc::from([function]);
        }
        let takes_tree = |callee: &FnId| self.takes_tree(*callee);
        let names_one = self.named(function).iter().any(|own| *own == function || takes_tree(own));
        let body = names_one.then(|| self.workspace.typed_for_summary(&Instance::generic(function)));
        let callees: Rc<[FnId]> =
            body.iter().flat_map(|own| &own.likely_calls).copied().unique().filter(takes_tree).collect();
        self.known.callees.borrow_mut().insert(function, callees.clone());
        callees
    }
}

/// The name of a parameter that is no pattern.
pub(crate) fn parameter_name(parameter: &FnArg) -> Option<String> {
    match parameter {
        FnArg::Receiver(_) => Some("self".to_owned()),
        FnArg::Typed(typed) if let Pat::Ident(name) = &*typed.pat => Some(name_of(&name.ident)),
        FnArg::Typed(_) => None,
    }
}

/// The structs and enums that a type is written with, but for those in shared state that no pass walks.
fn named_types(ty: &Ty) -> Vec<(AdtId, &Ty)> {
    match ty {
        Ty::Adt { id, arguments, .. } => {
            [(*id, ty)].into_iter().chain(arguments.iter().flat_map(named_types)).collect()
        }
        _ if matches!(ty.std_name(), Some("Cell" | "Mutex" | "PhantomData" | "RwLock" | "Weak")) => {
            Vec::new()
        }
        Ty::Named { arguments: parts, .. } | Ty::Tuple(parts) => parts.iter().flat_map(named_types).collect(),
        Ty::Ref { target: part, .. } | Ty::Slice(part) | Ty::Array(part, _) => named_types(part),
        _ => Vec::new(),
    }
}

fn is_on_cycle<N: Copy + Eq + Hash>(start: N, edges: impl Fn(N) -> Rc<[N]>) -> bool {
    reaches(start, start, edges)
}

/// All that one edge or more lead to from `start`, nearest first.
fn reachable<N: Copy + Eq + Hash>(start: N, edges: impl Fn(N) -> Rc<[N]>) -> impl Iterator<Item = N> {
    let (mut pending, mut seen) = (VecDeque::from(edges(start).to_vec()), FxHashSet::default());
    std::iter::from_fn(move || {
        let node = std::iter::from_fn(|| pending.pop_front()).find(|&node| seen.insert(node))?;
        pending.extend(edges(node).iter());
        Some(node)
    })
}

fn reaches<N: Copy + Eq + Hash>(start: N, goal: N, edges: impl Fn(N) -> Rc<[N]>) -> bool {
    reachable(start, edges).contains(&goal)
}

/// Whether a walk along the edges from `start` can go on for ever.
pub(crate) fn reaches_cycle<N: Copy + Eq + Hash>(start: N, edges: impl Fn(N) -> Rc<[N]>) -> bool {
    let mut is_open = FxHashMap::from_iter([(start, true)]);
    let mut stack = vec![(start, edges(start), 0)];
    while let Some((node, targets, next)) = stack.last_mut() {
        let Some(&target) = targets.get(*next) else {
            is_open.insert(*node, false);
            stack.pop();
            continue;
        };
        *next += 1;
        match is_open.get(&target) {
            Some(true) => return true,
            Some(false) => {}
            None => {
                is_open.insert(target, true);
                stack.push((target, edges(target), 0));
            }
        }
    }
    false
}

/// Finds the variables that a function hands to itself as they are: those are state, not nodes.
struct PassedOn<'a> {
    function: &'a str,
    names: Vec<String>,
}

impl Visit<'_> for PassedOn<'_> {
    fn visit_expr(&mut self, expression: &Expr) {
        if called_name(expression).is_some_and(|name| name == self.function) {
            self.names.extend(arguments(expression).into_iter().flatten().filter_map(lone_name));
        }
        visit::visit_expr(self, expression);
    }
}
