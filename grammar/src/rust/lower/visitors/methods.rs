//! The two functions of a visitor: a `Match` on the method that is called, and the walk.

use std::rc::Rc;

use itertools::Itertools;
use syn::{Expr, FnArg, parse_quote};

use super::fields::are_restored;
use super::{Inside, Provided, State, Visiting, Visitor};
use crate::rust::lower::place::Place;
use crate::rust::lower::statement::Destination;
use crate::rust::lower::tables::{Instance, Segment};
use crate::rust::lower::template::{Form, Kind, Order, Template};
use crate::rust::lower::{Attempt, Body, Unread, block};
use crate::rust::syntax::words;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::FnId;
use crate::{
    Call, Case, Function, LocalId, Loop, Match, Path, Statement, StatementKind, Type, Value, ValueKind,
};

impl Body<'_, '_> {
    pub(in crate::rust::lower) fn visitor_function(
        mut self,
        instance: &Instance,
        own: &Visiting,
    ) -> Attempt<Function> {
        let (workspace, visitor) = (self.scope.workspace(), &own.visitor);
        self.signature = Some(instance.signature.clone());
        let (mut statements, span) = (Vec::new(), workspace[visitor.block].header.span);
        let parameters = self.parameters(instance, &mut statements)?;
        let flags = parameters.iter().copied().filter(|&own| self.locals[own].ty == Type::Int).collect_vec();
        // Only a flag whose address is taken needs a statement for its declaration.
        let has_plain_flags = statements.is_empty();
        let other = Instance {
            visiting: Some(Visiting { is_walk: !own.is_walk, ..own.clone() }),
            ..instance.clone()
        };
        let mut onward = Call {
            callee: self.tables.function(other),
            node: Path::default(),
            arguments: parameters.iter().map(|&own: &LocalId| self.read(own)).collect(),
            loans: Vec::new(),
            span,
        };
        let kind = if own.is_walk {
            onward.node.element = Some(self.elements.push("call".to_owned()));
            self.walk_loop(visitor, onward)
        } else {
            self.dispatch(visitor, onward)?
        };
        self.emit(kind, span, &mut statements)?;
        if !(has_plain_flags && are_restored(&statements, &flags)) {
            return Err(Unread {
                span,
                reason: "a method does not put a flag of its visitor back".to_owned(),
            });
        }
        let name =
            format!("{}{}", workspace[visitor.adt].header.name, if own.is_walk { "::walk" } else { "" });
        Ok(Function { name, ..self.finish(instance.function, parameters, Vec::new(), statements, span)? })
    }

    /// The calls that a default makes. They may not all be known to return, so the order is opaque.
    fn walk_loop(&mut self, visitor: &Visitor, visit: Call) -> StatementKind {
        let (key, span) = (format!("calls of {}", visitor.trait_key(self)), visit.span);
        let template = Template::new(Kind::Order(Order::Iterator(Ty::UNIT)), self.scope.context());
        StatementKind::For(Loop {
            parallel: false,
            element: self.elements.last_idx(),
            owner: Path::default(),
            list: self.tables.member(Segment::Enumerated(key.clone())),
            // The walks of a trait that can stop are checked to be total.
            order: visitor.protocol.outcome.is_none().then(|| self.tables.pure_operation(key, template)),
            loans: Vec::new(),
            body: block(vec![Statement::new(StatementKind::Call(Vec::new(), visit), span)]),
        })
    }

    fn dispatch(&mut self, visitor: &Rc<Visitor>, walk: Call) -> Attempt<StatementKind> {
        let (mut cases, mut idle, span) = (Vec::new(), Vec::new(), walk.span);
        for (index, method) in visitor.protocol.methods.iter().enumerate() {
            let default = self.lowers_default(&visitor.protocol, index).then_some(method.declaration);
            match visitor.override_of(index).or(default) {
                Some(function) => {
                    let body = self.scoped(|inner| inner.method(visitor, index, function))?;
                    cases.push(Case { constants: vec![method.tag], body: block(body) });
                }
                None if method.provided == Provided::Nothing => idle.push(method.tag),
                None => {}
            }
        }
        cases.extend((!idle.is_empty()).then(|| Case { constants: idle, body: block(Vec::new()) }));
        let value = Value {
            kind: ValueKind::Field(Path::default(), self.tables.member(Segment::Tag)),
            ty: Type::Int,
            span,
        };
        let default = block(vec![Statement::new(StatementKind::Call(Vec::new(), walk), span)]);
        Ok(StatementKind::Match(Match { test: None, value, cases, default }))
    }

    /// The statements of an override, or of a default that is code.
    fn method(&mut self, visitor: &Rc<Visitor>, method: usize, function: FnId) -> Attempt<Vec<Statement>> {
        let (workspace, mut out) = (self.scope.workspace(), Vec::new());
        let (source, is_default) = (&workspace[function], visitor.override_of(method).is_none());
        let Some(body) = source.body().filter(|body| !body.stmts.is_empty()) else { return Ok(out) };
        (self.file, self.scope) = (source.header.file, Scope::of(workspace, function));
        self.scope.declare("self", visitor.written.ty.clone().borrowed(true));
        for (name, &variable) in &self.names {
            let place = &self.variables[variable].place;
            self.scope.declare(name, place.form.applied_to(place.ty.clone()));
        }
        let hides_self = is_default || matches!(visitor.state, State::Split(_));
        self.inside = Some(Inside { visitor: visitor.clone(), method, hides_self });
        let inputs = (1..).zip(self.scope.parameter_types().split_off(1)).map(|(index, ty)| {
            let (form, ty) = Form::of_type(&ty);
            let path = self.input_path(&source.header.name, index);
            Place { value: self.tables.node(path), home: None, ty, form }
        });
        let inputs = inputs.collect_vec();
        if visitor.has_only_hooks && !is_default {
            let (name, arguments) = (&source.signature().ident, inputs.iter().cloned());
            let arguments = arguments.map(|own| self.name_place(own, None, Vec::new())).collect_vec();
            let call: Expr = parse_quote!(self.#name(#(#arguments),*));
            if self.scope.callee(&call) == Some(function) {
                return self.opaque(&call, None, &mut out).map(|()| out);
            }
        }
        // In another `impl`, these words would mean something else.
        let generics = &workspace[visitor.block].syntax().generics;
        let names =
            generics.type_params().map(|own| &own.ident).chain(generics.const_params().map(|own| &own.ident));
        let names = names.map(ToString::to_string).chain(is_default.then(|| "Self".to_owned())).collect_vec();
        if let Some(word) = words(body).into_iter().find(|word| names.contains(word)) {
            return self
                .unread(&source.signature().ident, format!("this method names the generic type `{word}`"));
        }
        for (input, place) in source.signature().inputs.iter().skip(1).zip(inputs) {
            let FnArg::Typed(input) = input else { continue };
            if !(input.attrs.is_empty() && self.bind_irrefutable(&input.pat, place, &mut out)?) {
                return self.unread(input, "this parameter is not just given a name");
            }
        }
        let mut body = match &visitor.state {
            State::Whole => body.clone(),
            State::Split(fields) => self.with_fields_split(body, fields)?,
        };
        if visitor.protocol.outcome.is_some() {
            body = self.without_results(visitor, function, body)?;
        }
        self.block(&body, &Destination::Discard, &mut out).map(|()| out)
    }

    /// The node that an input of a method is. The receiver is the 0th.
    pub(super) fn input_path(&mut self, method: &str, index: usize) -> Path {
        let segment = Segment::Payload { variant: method.to_owned(), field: index.to_string() };
        Path { element: None, steps: vec![self.tables.member(segment)] }
    }
}
