//! Lowers the calls that start a visitor's walk or go on with it: of its methods, and of walk functions.

use std::rc::Rc;

use itertools::Itertools;
use syn::{Expr, parse_quote};

use super::protocol::has_turbofish;
use super::stopping::{SLOT, slot_call};
use super::{Entry, State, Visiting, Visitor};
use crate::names::unused;
use crate::rust::lower::place::{Target, is_same_shape};
use crate::rust::lower::statement::Destination;
use crate::rust::lower::tables::{Instance, Segment};
use crate::rust::lower::template::Form;
use crate::rust::lower::variables::MADE_UP;
use crate::rust::lower::{Attempt, Body, UnreadStart};
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{arguments, bare, called_name, identifier, lone_name, member_name, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtId, FnId, Owner, TraitId};
use crate::{Access, Call, Mode, Path, Statement, StatementKind};

/// A call that hands a visitor of a known type to one of its methods, or to a walk function.
pub(in crate::rust::lower) struct VisitorCall<'e> {
    pub whole: &'e Expr,
    callee: FnId,
    pub id: TraitId,
    adt: AdtId,
    is_method: bool,
    /// The visitor's position among the arguments, its expression, and the other arguments.
    position: usize,
    pub visitor: &'e Expr,
    operands: Vec<&'e Expr>,
}

impl Body<'_, '_> {
    pub(in crate::rust::lower) fn visitor_call<'e>(&self, whole: &'e Expr) -> Option<VisitorCall<'e>> {
        let (workspace, visitors) = (self.scope.workspace(), self.traversals.visitors());
        called_name(whole).filter(|name| visitors.has_name(name) && !has_turbofish(whole))?;
        let callee = self.scope.callee(whole)?;
        let (id, mut operands) = (visitors.trait_of(callee)?, arguments(whole)?);
        let is_method = !visitors.get(id)?.walks.contains(&callee);
        let position = if is_method { 0 } else { super::walks::visitor_parameter(workspace, callee, id)? };
        let visitor = (position < operands.len()).then(|| bare(operands.remove(position)))?;
        // Behind a second reference, the visitor would be that reference, with an `impl` of its own.
        let adt = match Form::of_type(&self.scope.type_of(visitor)) {
            (Form::RefMut, Ty::Adt { id, .. }) => id,
            (Form::Place, Ty::Adt { id, .. }) if position == 0 && matches!(whole, Expr::MethodCall(_)) => id,
            _ => return None,
        };
        let is_own = match workspace[callee].owner {
            Some(Owner::Impl(block)) if is_method => {
                matches!(workspace.self_type(block), Ty::Adt { id, .. } if id == adt)
            }
            _ => true,
        };
        is_own.then_some(VisitorCall { whole, callee, id, adt, is_method, position, visitor, operands })
    }

    /// Whether an expression may hold such a call. Inside a visitor, no other call is a traversal.
    pub(in crate::rust::lower) fn has_visitor_call(&self, expression: &Expr) -> bool {
        let (visitors, mut calls) = (self.traversals.visitors(), Calls(Vec::new()));
        calls.visit_expr(expression);
        let mut named =
            calls.0.into_iter().filter(|own| called_name(own).is_some_and(|name| visitors.has_name(&name)));
        named.any(|own| self.scope.callee(own).is_none_or(|callee| visitors.trait_of(callee).is_some()))
    }

    /// Lowers a call of a visitor. False if the expression is none.
    pub(in crate::rust::lower) fn visit(
        &mut self,
        expression: &Expr,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<bool> {
        let (slot, whole) =
            slot_call(expression).map_or((None, expression), |(slot, call)| (Some(slot), call));
        let Some(call) = self.visitor_call(whole) else { return Ok(false) };
        let lowered = self.visitor_of(&call).and_then(|visitor| match slot {
            Some(slot) if !(visitor.stops && self.is_slot(&visitor, expression, &slot)) => Ok(false),
            Some(slot) => {
                self.emit_visit(&call, &visitor, Some(&slot), out)?;
                self.statements(&[], destination, out).map(|()| true)
            }
            None => self.visit_for_value(&call, &visitor, destination, out).map(|()| true),
        });
        if let Err(why) = &lowered
            && self.is_entry()
            && let Some(node) = call.operands.first().and_then(|own| self.walked_node(own)?.path().cloned())
        {
            let start = UnreadStart { function: call.callee, call: self.span(whole), node, why: why.clone() };
            self.tables.unread.push(start);
        }
        lowered
    }

    /// `let _ = call;` is the call alone, where the result says nothing but whether the walk stopped.
    pub(in crate::rust::lower) fn discarded_visit<'e>(&self, local: &'e syn::Local) -> Option<&'e Expr> {
        let init = local.init.as_ref().filter(|own| own.diverge.is_none() && local.attrs.is_empty())?;
        Some(bare(&init.expr))
            .filter(|call| matches!(local.pat, syn::Pat::Wild(_)) && self.visitor_call(call).is_some())
    }

    fn visitor_of(&mut self, call: &VisitorCall) -> Attempt<Rc<Visitor>> {
        if let Some(inside) = self.inside.as_ref().filter(|_| is_self(call.visitor)) {
            let visitor = inside.visitor.clone();
            return match visitor.protocol.id == call.id {
                true => Ok(visitor),
                false if inside.hides_self => {
                    self.unread(call.whole, "this walks with another trait of the visitor")
                }
                false => self.visitor(call.id, call.adt, false),
            };
        }
        let is_lent = |ty: Ty| ty == Ty::BOOL || Form::of_type(&ty).0 == Form::RefMut;
        let splits = literal(call.visitor).is_some_and(|own| {
            own.rest.is_none() && own.fields.iter().all(|field| is_lent(self.scope.type_of(&field.expr)))
        });
        match splits.then(|| self.visitor(call.id, call.adt, true)) {
            Some(Ok(visitor)) => Ok(visitor),
            Some(Err(_)) | None => self.visitor(call.id, call.adt, false),
        }
    }

    fn visit_for_value(
        &mut self,
        call: &VisitorCall,
        visitor: &Rc<Visitor>,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let span = syn::spanned::Spanned::span(call.whole);
        if matches!(visitor.state, State::Whole) && self.place(call.visitor).is_none() {
            let (mut name, mut rest) = (identifier(&format!("{MADE_UP}visitor")), call.whole.clone());
            name.set_span(span);
            let value =
                temporary_in(&mut rest, call.position).map(|own| std::mem::replace(own, parse_quote!(#name)));
            let Some(value) = value else { return self.unread(call.visitor, "this visitor is no variable") };
            return self.block(&parse_quote!({ let mut #name = #value; #rest }), destination, out);
        }
        let outcome = visitor.protocol.outcome.filter(|_| self.scope.type_of(call.whole) != Ty::UNIT);
        let going_on = outcome.map_or_else(|| parse_quote!(()), |own| own.going_on(&self.scope));
        if !visitor.stops {
            self.emit_visit(call, visitor, None, out)?;
            return match (destination, visitor.result.as_ref().filter(|_| outcome.is_some())) {
                (Destination::Discard, _) => Ok(()),
                (_, None) => self.leaf(&going_on, destination, out),
                // Without the call, nothing else would say which type the result has.
                (_, Some(declared)) => {
                    let value = self.value(&going_on, Ty::Unknown, out)?;
                    let value = self.ascribe(value, &declared.ty, declared);
                    self.deliver(vec![value], call.whole, destination, out)
                }
            };
        }
        let Some(outcome) = outcome else {
            return self.unread(call.whole, "this walk drops the results of its visitor");
        };
        if self.inside.as_ref().is_some_and(|own| Rc::ptr_eq(&own.visitor, visitor)) && is_self(call.visitor)
        {
            // While a method runs, its own slot says to go on.
            let slot = identifier(SLOT);
            let call = outcome.slot_call(&parse_quote!(*#slot), call.whole);
            let block: syn::Block = match destination {
                Destination::Discard => parse_quote!({ #call *#slot = #going_on; }),
                _ => parse_quote!({ #call std::mem::replace(#slot, #going_on) }),
            };
            return self.block(&block, destination, out);
        }
        let owner = words(call.visitor).pop().filter(|own| own != "self" && !own.starts_with(MADE_UP));
        let taken = words(call.whole);
        let name = unused(format!("{}_result", owner.as_deref().unwrap_or("walk")), |own| {
            taken.iter().any(|word| word == own)
        });
        let mut slot = identifier(&name);
        slot.set_span(span);
        let result = (*destination != Destination::Discard).then_some(&slot);
        let call = outcome.slot_call(&parse_quote!(#slot), call.whole);
        self.block(&parse_quote!({ let mut #slot = #going_on; #call #result }), destination, out)
    }

    fn emit_visit(
        &mut self,
        call: &VisitorCall,
        visitor: &Rc<Visitor>,
        slot: Option<&Expr>,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let (span, mut loans) = (self.span(call.whole), Vec::new());
        let node = match self.is_on_own_call(call, visitor) {
            true => Path::default(),
            false => self.entry_node(call, visitor, &mut loans)?,
        };
        let state: Vec<Expr> = match (&visitor.state, literal(call.visitor)) {
            (State::Whole, _) => vec![call.visitor.clone()],
            (State::Split(fields), None) => {
                fields.iter().map(|own| identifier(&own.variable())).map(|name| parse_quote!(#name)).collect()
            }
            (State::Split(fields), Some(literal)) => {
                let given = |name: &str| literal.fields.iter().find(|own| member_name(&own.member) == name);
                fields.iter().filter_map(|own| Some(given(&own.name)?.expr.clone())).collect()
            }
        };
        let is_receiver = matches!(visitor.state, State::Whole) && matches!(call.whole, Expr::MethodCall(_));
        let inputs = state.into_iter().chain(slot.map(|own| parse_quote!(&mut #own))).collect_vec();
        let (mut arguments, mut homes) = (Vec::new(), Vec::new());
        for (input, parameter) in inputs.iter().zip(visitor.signature.others()) {
            // No code runs for an argument, so their order does not matter.
            if self.place(input).is_none() && self.pure(input).is_none() {
                return self.unread(input, "this is neither a variable nor a constant");
            }
            let (value, home, _) = self.argument(input, &parameter.declared, is_receiver, &mut loans, out)?;
            arguments.push(crate::Value { ty: parameter.declared.ir, ..value });
            homes.push(home);
        }
        if arguments.len() != visitor.signature.others().count() {
            return self.unread(call.visitor, "this visitor lacks a field");
        }
        let callee = self.tables.function(Instance {
            function: visitor.representative(),
            signature: visitor.signature.clone(),
            homes,
            visiting: Some(Visiting { visitor: visitor.clone(), is_walk: !call.is_method }),
        });
        self.emit(StatementKind::Call(Vec::new(), Call { callee, node, arguments, loans, span }), span, out)
    }

    /// Whether a call inside a method is of that same method, or is its default, on the same inputs.
    fn is_on_own_call(&mut self, call: &VisitorCall, visitor: &Visitor) -> bool {
        let (workspace, Some(inside)) = (self.scope.workspace(), self.inside.clone()) else { return false };
        let method = &inside.visitor.protocol.methods[inside.method];
        let inputs = match method.walk(workspace) {
            _ if visitor.trait_key(self) != inside.visitor.trait_key(self) => return false,
            _ if call.is_method && workspace[call.callee].header.name == method.name => {
                (1..=call.operands.len()).collect()
            }
            Some(walk) if (walk.function, walk.visitor) == (call.callee, call.position) => walk.operands,
            _ => return false,
        };
        let is_input = |(operand, index): (&&Expr, usize)| {
            let input = self.input_path(&method.name, index);
            self.place(operand).is_some_and(|own| own.path() == Some(&input))
        };
        inputs.len() == call.operands.len() && call.operands.iter().zip(inputs).all(is_input)
    }

    /// The child of a node that stands for a call on it. The call holds all that the walk may read.
    fn entry_node(
        &mut self,
        call: &VisitorCall,
        visitor: &Visitor,
        loans: &mut Vec<Access>,
    ) -> Attempt<Path> {
        let workspace = self.scope.workspace();
        let method =
            visitor.protocol.position(&workspace[call.callee].header.name).filter(|_| call.is_method);
        let function = method.map_or(call.callee, |own| visitor.protocol.methods[own].declaration);
        let [operand] = call.operands[..] else {
            return self.unread(call.whole, "this walk is given more than a visitor and a node");
        };
        let wanted = Scope::at(workspace, workspace.context_of(function)).parameter_types();
        let wanted = wanted.get(usize::from(call.position == 0)).cloned().unwrap_or_default();
        let form = Form::of_type(&wanted).0;
        if form != Form::Ref && (form != Form::RefMut || visitor.protocol.walked.is_none()) {
            return self.unread(operand, "this walk may change the tree, and so what the next visitor finds");
        }
        let node = self.walked_node(operand).filter(|own| is_same_shape(&own.ty, &wanted));
        let Some((mut path, ty)) = node.and_then(|own| Some((own.path()?.clone(), own.ty))) else {
            return self
                .unread(operand, "this is not plainly a child: a field, a variant's payload or an element");
        };
        let (entry, span) =
            (Entry { function, visitor: call.position, operands: vec![1] }, self.span(call.whole));
        loans.extend(self.check_walk(&visitor.protocol, &entry, &ty, span)?);
        // Nothing writes the walked part of the tree while a visitor is at work on it.
        if self.inside.is_none() {
            loans.extend(self.access(&Target::Subtree(path.clone()), Mode::Read, span));
        }
        let key = format!("{} for {}", workspace[function].header.path, visitor.trait_key(self));
        let member = self.tables.member(Segment::Call(key));
        self.tables.visitors().entries.insert(member, entry);
        path.steps.push(member);
        Ok(path)
    }
}

/// Collects the calls and method calls outside of macros.
pub(super) struct Calls<'e>(pub Vec<&'e Expr>);

impl<'e> Visit<'e> for Calls<'e> {
    fn visit_expr(&mut self, expression: &'e Expr) {
        self.0.extend(matches!(expression, Expr::Call(_) | Expr::MethodCall(_)).then_some(expression));
        visit::visit_expr(self, expression);
    }
}

pub(super) fn is_self(expression: &Expr) -> bool {
    lone_name(expression).is_some_and(|name| name == "self")
}

/// The struct literal that a visitor is, or borrows.
fn literal(visitor: &Expr) -> Option<&syn::ExprStruct> {
    match bare(visitor) {
        Expr::Struct(own) if own.fields.iter().all(|field| field.attrs.is_empty()) => Some(own),
        Expr::Reference(own) => literal(&own.expr),
        _ => None,
    }
}

/// The expression that makes the visitor of a call, if that is a temporary.
fn temporary_in(call: &mut Expr, position: usize) -> Option<&mut Expr> {
    let argument = match call {
        Expr::MethodCall(own) => [&mut *own.receiver].into_iter().chain(&mut own.args).nth(position),
        Expr::Call(own) => own.args.iter_mut().nth(position),
        _ => None,
    };
    let value = match argument? {
        Expr::Reference(reference) => &mut *reference.expr,
        other => other,
    };
    matches!(bare(value), Expr::Call(_) | Expr::MethodCall(_) | Expr::Struct(_) | Expr::Path(_))
        .then_some(value)
}
