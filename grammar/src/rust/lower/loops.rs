//! Lowers loops over children: `for`, and calls of a helper that hands each child to a closure.

use itertools::Itertools;
use syn::{Expr, Pat, parse_quote};

use super::place::{Place, Target};
use super::quote::{ARM, Quoter};
use super::statement::Destination;
use super::tables::Segment;
use super::template::{Form, Kind, Order, Template};
use super::{Attempt, Body, block};
use crate::rust::effects::{Effects, UseKind};
use crate::rust::syntax::{arguments, bare, identifier, name_of, untyped};
use crate::rust::types::{PatternHead, Scope, Ty};
use crate::rust::workspace::FnId;
use crate::{Access, Barrier, Loop, MemberId, Mode, OperationId, Path, Span, Statement};

/// A way to go through some children of a node.
pub(super) struct Iteration {
    owner: Place,
    list: Segment,
    order: Option<OperationId>,
    loans: Vec<Access>,
    /// How an item names its node, and the type of that node.
    element: (Form, Ty),
    /// For a map whose keys come too, their type.
    key: Option<Ty>,
    is_enumerated: bool,
}

/// A collection of `std` that goes through its elements in one order, however it is asked to.
pub(crate) enum Collection<'t> {
    Sequence(&'t Ty),
    Map(&'t Ty, &'t Ty),
}

pub(crate) fn collection(ty: &Ty) -> Option<Collection<'_>> {
    let of = |names: &[&str]| names.iter().find_map(|name| ty.peeled().std_arguments(name));
    match (
        ty.peeled(),
        of(&["Vec", "VecDeque", "LinkedList", "BTreeSet", "HashSet"]),
        of(&["BTreeMap", "HashMap"]),
    ) {
        (Ty::Slice(element) | Ty::Array(element, _), ..) => Some(Collection::Sequence(element)),
        (_, Some([element, ..]), _) => Some(Collection::Sequence(element)),
        (_, _, Some([key, value, ..])) => Some(Collection::Map(key, value)),
        _ => None,
    }
}

impl Iteration {
    /// Whether going on to the end cannot panic, so that a loop need not stop when its pass does.
    pub fn is_total(&self) -> bool {
        self.list == Segment::Elements
    }
}

impl Body<'_, '_> {
    pub(super) fn for_loop(&mut self, each: &syn::ExprForLoop, out: &mut Vec<Statement>) -> Attempt<()> {
        let iteration = self.iteration(&each.expr)?;
        let label = each.label.as_ref().map(|label| label.name.ident.to_string());
        if label.is_some() && self.is_entry() {
            return self.unread(&each.label, "this loop has a label");
        }
        let (keyword, source) = (&each.for_token, &each.expr);
        let span = self.span(&quote::quote!(#keyword #source));
        let body = Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block: each.body.clone() });
        self.each(iteration, &each.pat, &body, label, span, out)
    }

    /// Lowers `node.each_child(|child| ..)`. False if the call is nothing of the kind.
    pub(super) fn walker(&mut self, call: &Expr, out: &mut Vec<Statement>) -> Attempt<bool> {
        let closures = arguments(call).into_iter().flatten().filter_map(closure_in).collect_vec();
        let ([closure], Some(helper)) = (&closures[..], self.scope.callee(call)) else { return Ok(false) };
        let mut inputs = arguments(call)
            .unwrap_or_default()
            .into_iter()
            .skip(usize::from(matches!(call, Expr::MethodCall(_))));
        let items = inputs
            .position(|own| closure_in(own).is_some())
            .and_then(|own| self.scope.closure_parameters(call, own));
        let Some(item) =
            items.filter(|_| self.only_calls_back(helper)).and_then(|own| own.into_iter().exactly_one().ok())
        else {
            return Ok(false);
        };
        if self.scope.exits(&closure.body).returns {
            return self.unread(closure, "this closure returns early");
        }
        let with = |replacement: Expr| {
            let mut call = call.clone();
            let arguments = match &mut call {
                Expr::Call(own) => &mut own.args,
                Expr::MethodCall(own) => &mut own.args,
                _ => return call,
            };
            for argument in arguments.iter_mut().filter(|argument| closure_in(argument).is_some()) {
                let inner =
                    if let Expr::Reference(reference) = argument { &mut *reference.expr } else { argument };
                *inner = replacement.clone();
            }
            call
        };
        let (effects, marker) =
            (self.scope.effects(&with(parse_quote!(|_| {}))), identifier(&format!("{ARM}0")));
        let iteration =
            self.opaque_iteration(&with(parse_quote!(#marker)), &effects, &item, Order::Walker)?;
        self.each(iteration, untyped(&closure.inputs[0]).0, &closure.body, None, self.span(call), out)
            .map(|()| true)
    }

    /// Whether a helper returns nothing, and gets nothing back from its closure.
    fn only_calls_back(&self, helper: FnId) -> bool {
        let inside = Scope::of(self.scope.workspace(), helper);
        let types = inside.parameter_types();
        let mut bounds = types.iter().flat_map(|ty| match ty.peeled() {
            Ty::Param { bounds, .. } | Ty::Dyn(bounds) => &bounds[..],
            _ => &[],
        });
        inside.result_type() == Ty::UNIT
            && bounds.all(|bound| bound.associated.iter().all(|(_, output)| *output == Ty::UNIT))
    }

    /// How an iterator goes through the children of a node.
    pub(super) fn iteration(&mut self, source: &Expr) -> Attempt<Iteration> {
        let source = bare(source);
        let method = match source {
            Expr::MethodCall(call) if call.args.is_empty() && self.scope.calls_std(source) => {
                Some((name_of(&call.method), &*call.receiver))
            }
            _ => None,
        };
        let listed = match method.as_ref().map(|(name, receiver)| (name.as_str(), *receiver)) {
            Some(("enumerate", inner)) => {
                let inner = self.iteration(inner)?;
                (!inner.is_enumerated).then_some(Iteration { is_enumerated: true, ..inner })
            }
            Some(("rev", inner)) => {
                let forwards =
                    self.iteration(inner).ok().filter(|own| own.order.is_none() && !own.is_enumerated);
                let template = Template::new(Kind::Order(Order::Backwards), self.scope.context());
                forwards.map(|own| Iteration {
                    order: Some(self.tables.pure_operation("rev".to_owned(), template)),
                    ..own
                })
            }
            Some((name @ ("iter" | "iter_mut" | "values" | "values_mut"), list)) => {
                self.listed(list, Some(Form::of_reference(name.ends_with("_mut"))), name.starts_with("iter"))
            }
            Some(("into_iter", list)) => self.listed(list, None, true),
            _ => self.listed(source, None, true),
        };
        match listed {
            Some(iteration) => Ok(iteration),
            None => {
                let whole: Expr = parse_quote!(for _ in (#source) {});
                let item = self.scope.item_type(&self.scope.type_of(source));
                self.opaque_iteration(source, &self.scope.effects(&whole), &item, Order::Iterator)
            }
        }
    }

    fn listed(&mut self, list: &Expr, form: Option<Form>, with_keys: bool) -> Option<Iteration> {
        collection(&self.scope.type_of(list))?;
        let owner = self.walked_node(list)?.normal();
        let form = Some(form.unwrap_or(owner.form)).filter(|form| *form != Form::Place)?;
        let (element, key) = match collection(&owner.ty)? {
            Collection::Sequence(element) => (element.clone(), None),
            Collection::Map(key, value) => (value.clone(), with_keys.then(|| key.clone())),
        };
        let length = Target::Shape(owner.path()?.clone());
        let loans = self.access(&length, Mode::Read, self.span(list)).into_iter().collect();
        Some(Iteration {
            owner,
            list: Segment::Elements,
            order: None,
            loans,
            element: (form, element),
            key,
            is_enumerated: false,
        })
    }

    /// Code that looks at one node and at nothing else gives the same nodes each time, as long as
    /// nothing writes below that node.
    fn opaque_iteration(
        &mut self,
        source: &Expr,
        effects: &Effects,
        item: &Ty,
        order: fn(Ty) -> Order,
    ) -> Attempt<Iteration> {
        self.check_fields(effects, self.span(source))?;
        let (form, ty) = Form::of_type(item);
        let is_closed =
            effects.outside.is_empty() && effects.barrier == Barrier::None && !effects.exits.returns;
        let Some(name) =
            effects.variables.iter().unique().exactly_one().ok().filter(|_| is_closed && form != Form::Place)
        else {
            return self.unread(source, "this does not simply go through the children of one node");
        };
        let name = identifier(name);
        let Some(owner) = self.walked_node(&parse_quote!(#name)) else {
            return self.unread(source, "this does not go through the children of a node");
        };
        let mut quoter = Quoter::new(self, Kind::Order(order(ty.clone())));
        quoter.takes_names = true;
        let mut quoted = quoter.expression(source);
        let is_written = form == Form::RefMut || effects.uses.iter().any(|used| used.kind == UseKind::Write);
        quoted.template.mentions.clone_from(&effects.mentions);
        quoted.template.holes.iter_mut().for_each(|hole| hole.is_written = is_written);
        self.tables.assumed.extend(effects.assumed.iter().cloned());
        self.tables.called_by_steps.extend(&effects.calls);
        let (mode, span) = (if is_written { Mode::Write } else { Mode::Read }, self.span(source));
        let targets = [owner.path().cloned().map(Target::Subtree), owner.home.clone().map(Target::Home)];
        Ok(Iteration {
            loans: targets.iter().flatten().filter_map(|target| self.access(target, mode, span)).collect(),
            owner: Place { home: None, ..owner },
            list: Segment::Enumerated(quoted.key.clone()),
            order: Some(self.tables.pure_operation(quoted.key, quoted.template)),
            element: (form, ty),
            key: None,
            is_enumerated: false,
        })
    }

    fn each(
        &mut self,
        iteration: Iteration,
        pattern: &Pat,
        body: &Expr,
        label: Option<String>,
        span: Span,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let (element, list): (_, MemberId) =
            (self.elements.push(String::new()), self.tables.member(iteration.list.clone()));
        let (form, ty) = iteration.element.clone();
        let node = self.tables.node(Path { element: Some(element), steps: Vec::new() });
        let item = Place { value: node, form, ..self.part(&iteration.owner, iteration.list.clone(), ty) };
        let owner = iteration.owner.path().cloned().unwrap_or_default();
        self.lists.push((owner.clone(), iteration.is_total().then_some(list)));
        let mut statements = Vec::new();
        self.exits.open(label, iteration.is_total());
        self.scoped(|inner| {
            inner.bind_item(&iteration, pattern, item, &mut statements)?;
            inner.expression(body, &Destination::Discard, &mut statements)
        })?;
        self.variables.iter_mut().for_each(|variable| variable.outlive(element, &owner));
        let Iteration { order, loans, .. } = iteration;
        let each = Loop { parallel: false, element, owner, list, order, loans, body: block(statements) };
        self.close_loop(each, span, out)
    }

    /// Declares the variables of `(index, (key, child))`, or of whichever of those the items have.
    fn bind_item(
        &mut self,
        iteration: &Iteration,
        mut pattern: &Pat,
        item: Place,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let index = iteration.is_enumerated.then_some((Kind::Index, Form::Place, Ty::Primitive("usize")));
        for (kind, form, ty) in
            index.into_iter().chain(iteration.key.clone().map(|key| (Kind::Key, Form::Ref, key)))
        {
            let Some((label, rest)) =
                (if let Pat::Tuple(pair) = pattern { pair.elems.iter().collect_tuple() } else { None })
            else {
                return self.unread(pattern, "this item is not taken apart as a pair");
            };
            match label {
                Pat::Wild(_) => {}
                Pat::Ident(name @ syn::PatIdent { by_ref: None, mutability: None, subpat: None, .. })
                    if self.scope.variant_of(label) == PatternHead::Binding =>
                {
                    let is_key = kind == Kind::Key;
                    let place =
                        Place { value: self.marker(kind, vec![item.value.clone()]), home: None, ty, form };
                    let keys = iteration
                        .owner
                        .path()
                        .filter(|_| is_key)
                        .map(|map| (Target::Shape(map.clone()), Mode::Read));
                    self.alias(&name_of(&name.ident), self.span(label), place, keys.into_iter().collect());
                }
                _ => return self.unread(label, "this index or key is no plain name"),
            }
            pattern = rest;
        }
        match self.bind_irrefutable(pattern, item, out)? {
            true => Ok(()),
            false => self.unread(pattern, "this pattern does not just name the child"),
        }
    }
}

/// The closure that an argument is, or lends.
fn closure_in(argument: &Expr) -> Option<&syn::ExprClosure> {
    match argument {
        Expr::Closure(closure) => Some(closure).filter(|own| own.capture.is_none()),
        Expr::Reference(reference) if matches!(*reference.expr, Expr::Closure(_)) => {
            closure_in(&reference.expr)
        }
        _ => None,
    }
}
