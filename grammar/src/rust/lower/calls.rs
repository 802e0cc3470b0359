//! Lowers calls of traversals.

use itertools::Itertools;
use quote::ToTokens;
use syn::{Expr, parse_quote};

use super::place::{Home, Place, Target, is_generic, is_same_shape};
use super::signature::{Declared, Results, Signature};
use super::statement::Destination;
use super::tables::Instance;
use super::template::Form;
use super::{Attempt, Body, Declaration, Unread, UnreadStart};
use crate::rust::syntax::{arguments, bare, called_name, member};
use crate::rust::types::Ty;
use crate::rust::workspace::{Definition, FnId};
use crate::{Access, Call, LocalId, Mode, Path, Span, Statement, StatementKind, Value, ValueKind};

/// How many fields deep a reference parameter may point into its variable.
const DEEPEST_HOME: usize = 6;

impl Body<'_, '_> {
    /// The traversal that an expression calls, at its top.
    pub(super) fn traversal_called(&self, expression: &Expr) -> Option<FnId> {
        called_name(expression).filter(|name| self.inside.is_none() && self.traversals.name_walks(name))?;
        self.scope.callee(expression).filter(|&callee| self.traversals.walks(callee))
    }

    pub(super) fn call(
        &mut self,
        expression: &Expr,
        function: FnId,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let inputs = arguments(expression).unwrap_or_default();
        if let (Expr::Call(call), None) = (expression, self.scope.workspace()[function].owner) {
            let path = call.func.to_token_stream().to_string().replace(' ', "");
            self.tables.note_spelling(self.scope.context().module, function, path);
        }
        let lowered = self.signature_of(function).and_then(|signature| {
            let call = self.call_with(expression, function, &signature, &inputs, out)?;
            self.receive(call, &signature, expression, destination, out)
        });
        lowered.inspect_err(|why| self.note_unread_start(expression, function, why))
    }

    /// Notes that a call of a traversal is only a step, if the site makes it on a tree.
    pub(super) fn note_unread_start(&mut self, call: &Expr, function: FnId, why: &Unread) {
        let (span, inputs) = (self.span(call), arguments(call).unwrap_or_default());
        if self.is_entry()
            && function != self.tables.site.function
            && let Some(&node) = self.traversals.nodes(function).first().and_then(|&node| inputs.get(node))
            && let Some(node) = self.walked_node(node).and_then(|node| node.path().cloned())
        {
            self.tables.unread.push(UnreadStart { function, call: span, node, why: why.clone() });
        }
    }

    fn call_with(
        &mut self,
        expression: &Expr,
        function: FnId,
        signature: &std::rc::Rc<Signature>,
        inputs: &[&Expr],
        out: &mut Vec<Statement>,
    ) -> Attempt<Call> {
        let has_turbofish = match expression {
            Expr::Call(call) => {
                matches!(bare(&call.func), Expr::Path(own) if own.path.segments.iter().any(|own| !own.arguments.is_none()))
            }
            other => matches!(other, Expr::MethodCall(call) if call.turbofish.is_some()),
        };
        if has_turbofish || inputs.len() != signature.parameters.len() {
            return self.unread(expression, "this call has generic arguments");
        }
        let (node, wanted) =
            (self.walked_node(inputs[signature.node]), &signature.node_parameter().declared.ty);
        let Some(node) =
            node.filter(|node| is_same_shape(&node.ty, wanted)).and_then(|node| node.path().cloned())
        else {
            return self.unread(
                inputs[signature.node],
                "this is not plainly a child: a field, a variant's payload or an element",
            );
        };
        if Form::of_type(wanted).0 == Form::RefMut {
            self.check_write(&node, true, self.span(expression))?;
        }
        let (mut arguments, mut homes, mut loans) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (&input, parameter)) in
            inputs.iter().zip(&signature.parameters).enumerate().filter(|&(index, _)| index != signature.node)
        {
            let (start, is_receiver) = (out.len(), index == 0 && matches!(expression, Expr::MethodCall(_)));
            let (value, home, ty) =
                self.argument(input, &parameter.declared, is_receiver, &mut loans, out)?;
            self.check_unchanged(&arguments, &out[start..], input)?;
            let declared = &parameter.declared;
            let is_open = !ty.is_complete()
                && !matches!(value.kind, ValueKind::Local(own) if self.settled.contains(&own));
            let is_coerced = ty.is_complete() && Form::of_type(&ty).1 != Form::of_type(&declared.ty).1;
            let decides =
                !is_generic(&declared.ty) && (is_open || is_coerced && self.is_inlined(signature, &node));
            arguments.push(if decides {
                self.ascribe(value, &ty, declared)
            } else {
                Value { ty: declared.ir, ..value }
            });
            homes.push(home);
        }
        let callee =
            self.tables.function(Instance { function, signature: signature.clone(), homes, visiting: None });
        Ok(Call { callee, node, arguments, loans, span: self.span(expression) })
    }

    /// Whether a proof sees through a call, and so does not compare its callee's types with another's.
    fn is_inlined(&self, callee: &Signature, node: &Path) -> bool {
        callee.is_wrapper || !self.is_entry() && *node == Path::default()
    }

    /// An argument's value, what it points to if that is in memory, and its type.
    pub(super) fn argument(
        &mut self,
        input: &Expr,
        declared: &Declared,
        is_receiver: bool,
        loans: &mut Vec<Access>,
        out: &mut Vec<Statement>,
    ) -> Attempt<(Value, Option<Home>, Ty)> {
        let ((form, wanted), span) = (Form::of_type(&declared.ty), self.span(input));
        let mode = if form == Form::RefMut { Mode::Write } else { Mode::Read };
        let lent =
            Home { root: Declaration { name: "an argument".to_owned(), span }, projections: Vec::new() };
        let place = self
            .place(input)
            .filter(|place| form != Form::Place && (is_receiver || place.form != Form::Place));
        let Some(place) = place else {
            if self.scope.leaves_effectful_drop(input) || is_receiver && form != Form::Place {
                return self.unread(input, "this argument is a temporary that lives until the call ends");
            }
            for (target, mode) in self.borrowed_by(&self.scope.effects(input)) {
                loans.extend(self.access(&target, mode, span));
            }
            let ty = Some(self.scope.type_of(input))
                .filter(|ty| *ty != Ty::Unknown)
                .unwrap_or_else(|| declared.ty.clone());
            return Ok((
                self.value(input, declared.ty.clone(), out)?,
                (mode == Mode::Write).then_some(lent),
                ty,
            ));
        };
        let variable = self.scope.effects(input).variables.first().and_then(|name| self.variable(name));
        let variable = variable.map(|own| self.variables[own].clone());
        if mode == Mode::Write && place.home.is_none() && place.path().is_none() {
            variable.iter().for_each(|own| self.findings.escape(own.declaration.clone()));
        }
        // Through a `Deref`, the callee's fields are not where the caller's are. A generic or `dyn`
        // parameter has no fields, and nor has a `str`.
        let is_coerced = matches!(wanted.peeled(), Ty::Adt { .. } | Ty::Tuple(_) | Ty::Slice(_))
            && !is_same_shape(&place.ty, &wanted);
        if is_coerced
            || matches!(place.ty.peeled(), Ty::Adt { .. }) && wanted == Ty::Primitive("str")
            || place.home.as_ref().is_some_and(|home| home.projections.len() > DEEPEST_HOME)
        {
            return self.unread(
                input,
                "this argument is converted by a `Deref`, or goes ever deeper into its variable",
            );
        }
        for (target, mode) in variable.into_iter().flat_map(|own| own.borrows) {
            loans.extend(self.access(&target, mode, span));
        }
        if let Some(path) = place.path().filter(|_| mode == Mode::Write) {
            self.check_write(path, !matches!(wanted, Ty::Ref { .. }), span)?;
        }
        let is_walked = |home: &Home| self.findings.walked.iter().any(|walked| walked.overlaps(home));
        if let Some(path) = place.path().filter(|_| place.home.as_ref().is_none_or(is_walked)) {
            loans.extend(self.access(&Target::Subtree(path.clone()), mode, span));
        }
        let Place { value, home, ty, .. } = place;
        Ok((value, home.or((mode == Mode::Write).then_some(lent)), form.applied_to(ty)))
    }

    /// Emits a call, and hands its results on.
    fn receive(
        &mut self,
        call: Call,
        signature: &Signature,
        expression: &Expr,
        destination: &Destination,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let (span, types) = (call.span, signature.results.types());
        let own = self.signature.clone();
        let decides = signature.decides_result && self.is_inlined(signature, &call.node);
        let names = if let Results::Record(_, names, _) = &signature.results { Some(names) } else { None };
        let fits = match (destination, own.as_ref().map(|own| &own.results)) {
            (Destination::Discard, _) if decides => true,
            (Destination::Discard, _) => return self.emit(StatementKind::Call(Vec::new(), call), span, out),
            (Destination::Parts(locals, wanted), _) => {
                locals.len() == types.len() && wanted.as_ref() == names
            }
            (Destination::Return, Some(results @ (Results::Tuple(_) | Results::Record(..)))) => {
                results.types().len() == types.len()
            }
            (Destination::Return | Destination::Local(..), _) => types.len() == 1,
        };
        let results: Vec<LocalId> = match destination {
            Destination::Local(local, _) if fits && !decides => vec![*local],
            Destination::Parts(locals, _) if fits && !decides => locals.clone(),
            _ => types.iter().map(|result| self.temporary(result.ty.clone())).collect(),
        };
        self.emit(
            StatementKind::Call(
                results.iter().map(|&local| crate::Place::Local(local, span)).collect(),
                call,
            ),
            span,
            out,
        )?;
        if fits && !decides && *destination != Destination::Return {
            return Ok(());
        }
        let mut values = results.iter().map(|&result| self.read(result)).collect_vec();
        if decides {
            values =
                values.into_iter().zip(types).map(|(value, own)| self.ascribe(value, &own.ty, own)).collect();
        }
        if *destination == Destination::Discard {
            // The values are not needed, but their types may decide those of others.
            return values.into_iter().zip(types).try_for_each(|(value, own)| {
                let unused = self.temporary(own.ty.clone());
                self.assign(unused, value, span, out)
            });
        }
        if fits {
            return self.deliver(values, expression, destination, out);
        }
        let borrows = self.borrowed_by(&self.scope.effects(expression));
        let mut parts = Vec::new();
        for (value, own) in values.into_iter().zip(types) {
            let part = self.temporary(own.ty.clone());
            self.assign(part, value, Span::default(), out)?;
            parts.push(self.name_temporary(part, span, borrows.clone()));
        }
        let whole: Expr = match &signature.results {
            Results::One(_) => parse_quote!(#(#parts)*),
            Results::Nothing | Results::Tuple(_) => parse_quote!((#(#parts),*)),
            Results::Record(record, names, _) => {
                let name = self.scope.workspace().path_to(
                    self.scope.context().module,
                    &self.scope.workspace().resolved(Definition::Adt(*record)),
                );
                let name = syn::parse_str::<syn::Path>(&name).ok();
                let Some(name) = name else {
                    return self.unread(expression, "the type of this result has no name here");
                };
                let fields = names.iter().filter_map(|name| member(name));
                parse_quote!(#name { #(#fields: #parts),* })
            }
        };
        self.leaf(&whole, destination, out)
    }
}
