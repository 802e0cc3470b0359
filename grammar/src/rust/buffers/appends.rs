//! Whether some code does nothing to a list but append to it. This is trusted.
//!
//! A `&mut` reference to the list, or to a struct around it, is followed wherever it goes: into a
//! variable, a parameter or a field. Every mention of such a holder must append, hand the reference
//! on, or go to another field. A field counts as a holder in every value of its struct, so it does
//! not matter through which code the struct travels, as a visitor does through its trait's crate.

use std::rc::Rc;

use quote::ToTokens;
use rustc_hash::FxHashSet;

use crate::rust::syntax::flatten;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::types::typed::{Action, Body, Call, Callee, Instance, Kind, Node, PatternPart, VariableId};
use crate::rust::types::{By, Indirection, Projection, Scope, Ty};
use crate::rust::workspace::{AdtId, AdtKind, Definition, FnId, Workspace, descend};

/// How many holders are followed.
const HOLDERS: usize = 4096;

/// The fields that lead from a holder to the place in question, each with its struct.
pub(super) type Route = Vec<(AdtId, String)>;

/// What may be done to the place.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Permit {
    Append,
    /// Copy it or look at it. Its type must be `Copy`, and so has no cell.
    Read,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Holder {
    /// Of a function, or of the code that the question is about.
    Variable(Option<Instance>, VariableId),
    Field(AdtId, String),
}

/// Whether a piece of code does no more than `permit` allows to a part of a variable of its scope.
pub(super) fn keeps_to(
    scope: &Scope,
    code: &syn::Expr,
    variable: &str,
    route: Route,
    permit: Permit,
) -> bool {
    let piece = scope.typed_expression(code);
    let input = piece.inputs.iter().find(|&&input| piece.variables[input].name == variable);
    input.is_none_or(|&input| {
        all_keep_to(scope.workspace(), &piece, (Holder::Variable(None, input), route), permit)
    })
}

fn all_keep_to(workspace: &Workspace, piece: &Rc<Body>, first: (Holder, Route), permit: Permit) -> bool {
    let (mut pending, mut seen) = (vec![first], FxHashSet::default());
    while let Some((holder, route)) = pending.pop() {
        if !seen.insert((holder.clone(), route.clone())) {
            continue;
        }
        let functions = match &holder {
            Holder::Variable(function, _) => Some(vec![function.clone()]),
            Holder::Field(owner, name) => users_of(workspace, *owner, name),
        };
        let is_permitted = |function: Option<Instance>| {
            let body = function.as_ref().map_or_else(|| piece.clone(), |own| workspace.typed_function(own));
            let is_hidden =
                matches!(&holder, Holder::Field(_, name) if body.unresolved_fields.contains(name));
            let (holder, route, onward) = (&holder, &route[..], &mut pending);
            !is_hidden
                && Mentions { workspace, function, body: &body, holder, route, permit, onward }
                    .allow(&body.root)
        };
        if seen.len() > HOLDERS || !functions.is_some_and(|all| all.into_iter().all(is_permitted)) {
            return false;
        }
    }
    // `extend` only appends, unless someone has given a type of `std` another.
    !workspace.impls().any(|block| {
        workspace[block].functions.iter().any(|&own| workspace[own].header.name == "extend")
            && !matches!(workspace.self_type(block), Ty::Adt { .. })
    })
}

/// The holder that a parameter is. Nothing if the function has no body, is of another crate, or may be
/// rewritten by a macro.
fn parameter_of(workspace: &Workspace, instance: &Instance, position: usize) -> Option<Holder> {
    let function = &workspace[instance.function];
    let is_hidden = workspace.is_foreign(function.header.module) || workspace.is_rewritten(instance.function);
    function.body().filter(|_| !is_hidden)?;
    Some(Holder::Variable(Some(instance.clone()), *workspace.typed_function(instance).inputs.get(position)?))
}

/// The functions that may name a field. Nothing if other code may too.
fn users_of(workspace: &Workspace, owner: AdtId, name: &str) -> Option<Vec<Option<Instance>>> {
    let record = &workspace[owner];
    let field = record.variants.first()?.fields.iter().find(|field| field.name == name)?;
    let is_open = workspace.is_foreign(record.header.module)
        || matches!(field.visibility, syn::Visibility::Public(_))
            && workspace.is_exported(&Definition::Adt(owner))
        || !(record.derives.is_empty() && record.conditional_derives.is_empty())
        || workspace.is_named_by_unread_code(name);
    let is_reference = record.kind == AdtKind::Struct && matches!(field.ty, syn::Type::Reference(_));
    if is_open || !is_reference || name.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let mut elsewhere = OutsideFunctions { name, is_named: false };
    let files = workspace.own_files().map(|file| workspace.file(file));
    files
        .filter(|file| file.source.text().contains(name))
        .for_each(|file| elsewhere.visit_file(&file.syntax));
    let is_user = |&function: &FnId| {
        let own = &workspace[function];
        workspace.is_visible(own.header.module, record.header.module, &field.visibility)
            && own.body().is_some_and(|body| names(body, name) || names(own.signature(), name))
    };
    let users: Vec<FnId> = workspace.functions().filter(is_user).collect();
    let is_seen = !elsewhere.is_named && !users.iter().any(|&user| workspace.is_rewritten(user));
    is_seen.then(|| {
        users.into_iter().map(|function| Some(Instance { function, arguments: Vec::new() })).collect()
    })
}

fn names(syntax: &impl ToTokens, name: &str) -> bool {
    flatten(syntax.to_token_stream()).iter().any(|token| token.name() == name)
}

/// Looks for a name in the definitions of macros, constants and statics.
struct OutsideFunctions<'a> {
    name: &'a str,
    is_named: bool,
}

impl Visit<'_> for OutsideFunctions<'_> {
    fn visit_item(&mut self, item: &syn::Item) {
        match item {
            syn::Item::Const(_) | syn::Item::Static(_) | syn::Item::Macro(_) => {
                self.is_named |= names(item, self.name)
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_impl_item_const(&mut self, item: &syn::ImplItemConst) {
        self.is_named |= names(item, self.name);
    }

    fn visit_trait_item_const(&mut self, item: &syn::TraitItemConst) {
        self.is_named |= names(item, self.name);
    }
}

/// The mentions of one holder in one body.
struct Mentions<'a> {
    workspace: &'a Workspace,
    function: Option<Instance>,
    body: &'a Body,
    holder: &'a Holder,
    route: &'a [(AdtId, String)],
    permit: Permit,
    /// The holders that the reference is handed on to.
    onward: &'a mut Vec<(Holder, Route)>,
}

/// What a node is to the place in question.
enum Relation<'a> {
    /// It is that place, or a struct from which this route leads there, or a `&mut` to one of them.
    Around(&'a [(AdtId, String)]),
    /// It is another field of such a struct, or a part of that.
    Beside,
    /// Neither, though a node inside it may be.
    Other,
}

impl<'a> Mentions<'a> {
    fn relation(&self, node: &Node) -> Relation<'a> {
        match (&node.kind, self.holder) {
            (Kind::Variable(own), Holder::Variable(_, holder)) if own == holder => {
                Relation::Around(self.route)
            }
            (Kind::Project(base, Projection::Field(name)), Holder::Field(owner, field))
                if name == field && is_struct(&base.ty, *owner) && is_path(base) =>
            {
                Relation::Around(self.route)
            }
            (Kind::Project(base, Projection::Field(name)), _) => match self.relation(base) {
                Relation::Around([(owner, field), rest @ ..]) if is_struct(&base.ty, *owner) => {
                    if name == field { Relation::Around(rest) } else { Relation::Beside }
                }
                Relation::Around(_) | Relation::Other => Relation::Other,
                Relation::Beside => Relation::Beside,
            },
            (Kind::Deref(base), _) if matches!(base.ty, Ty::Ref { .. }) => self.relation(base),
            (Kind::Borrow { place, mutable: true }, _) => self.relation(place),
            _ => Relation::Other,
        }
    }

    /// The route from a node that is a `&mut` reference to the place, or to a struct around it.
    fn lent(&self, node: &Node) -> Option<Route> {
        match (self.relation(node), &node.ty) {
            (Relation::Around(route), Ty::Ref { mutable: true, .. }) => Some(route.to_vec()),
            _ => None,
        }
    }

    /// Whether all mentions in a node are permitted, where its value goes to something that is not followed.
    fn allow(&mut self, node: &Node) -> bool {
        match self.relation(node) {
            Relation::Around(route) => {
                return self.permit == Permit::Read && route.is_empty() && node.is_place();
            }
            Relation::Beside => return true,
            Relation::Other => {}
        }
        descend(|| match &node.kind {
            Kind::Variable(_) | Kind::Global(_) | Kind::Constant => true,
            Kind::Project(base, projection) => !self.is_holder(base, projection) && self.allow(base),
            Kind::Deref(inner)
            | Kind::Borrow { place: inner, mutable: false }
            | Kind::Closure { body: inner, .. }
            | Kind::Unseen(inner, _) => self.allow(inner),
            Kind::Borrow { place, mutable: true } | Kind::Address(place) => self.allow_written(place),
            Kind::Assign { place, value } => self.allow_written(place) && self.allow(value),
            Kind::Overloaded(nodes) | Kind::Compute(nodes) | Kind::Sequence(nodes) | Kind::Choice(nodes) => {
                nodes.iter().all(|own| self.allow(own))
            }
            Kind::Build(parts) => parts.iter().all(|(at, part)| self.allow_part(&node.ty, at, part)),
            Kind::Match(scrutinee, parts) => self.allow_match(scrutinee, parts),
            Kind::Call(call) => self.allow_call(call),
        })
    }

    /// Whether this is the field that holds the reference, of a struct that is no plain place.
    fn is_holder(&self, base: &Node, projection: &Projection) -> bool {
        matches!((self.holder, projection), (Holder::Field(owner, field), Projection::Field(name))
            if name == field && is_struct(&base.ty, *owner))
    }

    /// As [`Self::allow`], for a place that may be changed, and so must be no part of the one in question.
    fn allow_written(&mut self, place: &Node) -> bool {
        let permit = std::mem::replace(&mut self.permit, Permit::Append);
        let mut root = place;
        while let Kind::Project(base, _) | Kind::Deref(base) = &root.kind {
            root = base;
        }
        // A value that is computed first is a temporary, and what goes into it is used as anywhere else.
        if !root.is_place() {
            self.permit = permit;
        }
        let is_allowed = self.allow(place);
        self.permit = permit;
        is_allowed
    }

    fn allow_part(&mut self, whole: &Ty, at: &[Projection], part: &Node) -> bool {
        match (self.lent(part), whole, at) {
            (Some(route), &Ty::Adt { id, .. }, [Projection::Field(name)]) => {
                self.onward.push((Holder::Field(id, name.clone()), route));
                true
            }
            _ => self.allow(part),
        }
    }

    fn allow_match(&mut self, scrutinee: &Node, parts: &[PatternPart]) -> bool {
        let may_bind_holder = |part: &PatternPart| {
            matches!(self.holder, Holder::Field(_, name)
                if part.projections.contains(&Projection::Field(name.clone())) || part.through == Indirection::Overloaded)
        };
        match (self.lent(scrutinee), parts) {
            // A variable without a name may be the result of a function or a closure.
            (
                Some(route),
                [
                    PatternPart {
                        action: Action::Bind { variable, by: By::Value, .. },
                        projections,
                        through,
                        ..
                    },
                ],
            ) if projections.is_empty()
                && *through == Indirection::None
                && !self.body.variables[*variable].name.is_empty() =>
            {
                self.onward.push((Holder::Variable(self.function.clone(), *variable), route));
                true
            }
            _ if parts.iter().any(may_bind_holder) => false,
            _ if parts.iter().any(|part| matches!(part.action, Action::Bind { by: By::RefMut, .. })) => {
                self.allow_written(scrutinee)
            }
            _ => self.allow(scrutinee),
        }
    }

    fn allow_call(&mut self, call: &Call) -> bool {
        let is_unseen = call.callees.iter().any(|callee| matches!(callee, Callee::Unseen));
        if is_unseen && matches!(self.holder, Holder::Field(..)) {
            return false;
        }
        call.arguments.iter().enumerate().all(|(position, argument)| {
            let Some(route) = self.lent(argument) else { return self.allow(argument) };
            let takes_it = |callee: &Callee| match callee {
                Callee::Listed(signature, _) => {
                    signature.appends && position == 0 && route.is_empty() && self.permit == Permit::Append
                }
                Callee::Function(instance) => parameter_of(self.workspace, instance, position)
                    .map(|holder| self.onward.push((holder, route.clone())))
                    .is_some(),
                Callee::Opaque(_) | Callee::Value | Callee::Unseen => false,
            };
            !call.callees.is_empty() && call.callees.iter().all(takes_it)
        })
    }
}

fn is_struct(ty: &Ty, owner: AdtId) -> bool {
    matches!(ty, Ty::Adt { id, .. } if *id == owner)
}

/// Whether a node is a variable or a part of one, so that no code runs to find it.
fn is_path(node: &Node) -> bool {
    match &node.kind {
        Kind::Project(base, _) | Kind::Deref(base) => is_path(base),
        kind => matches!(kind, Kind::Variable(_)),
    }
}
