//! Calls of the functions of `std` whose signatures are listed.
//!
//! The values of a type variable are taken out of the arguments, go through the closures, and are
//! put together into the result, each by the form that the signature gives it.

use rustc_hash::FxHashMap;

use super::contents::{Depth, is_cell};
use super::evaluate::Analysis;
use super::exposure::global_cell;
use super::value::{Value, payload};
use super::{Outside, UseKind};
use crate::rust::types::signatures::{Access, Form, Signature, Traits};
use crate::rust::types::typed::*;
use crate::rust::types::{Iteration, Projection, Scope, Ty};
use crate::rust::workspace::AdtKind;
use crate::{Mode, Span};

const ELEMENT: &[Projection] = &[Projection::Element];

/// The state of one call.
struct Flow<'c> {
    types: &'c [(String, Ty)],
    /// The values of each variable.
    values: FxHashMap<char, Value>,
    /// The receiver, if it is a slice or a `Vec`. A slice in the result is a part of it.
    list: Option<Value>,
    /// Any value that can be made of the arguments.
    all: Value,
    span: Span,
}

impl Flow<'_> {
    fn type_of(&self, form: &Form) -> Ty {
        let Form::Variable(name) = *form else { return Ty::Unknown };
        self.types
            .iter()
            .find(|(known, _)| known.chars().eq([name]))
            .map(|(_, ty)| ty.clone())
            .unwrap_or_default()
    }
}

fn position(index: usize) -> [Projection; 1] {
    [Projection::Field(index.to_string())]
}

impl Analysis<'_> {
    pub fn listed(
        &mut self,
        signature: &Signature,
        types: &[(String, Ty)],
        call: &Call,
        values: &[Value],
        node: &Node,
    ) -> Value {
        let span = node.span;
        let forms = signature.parameters.iter().chain(std::iter::repeat(&Form::Any));
        let arguments: Vec<_> =
            forms.zip(values).zip(&call.arguments).map(|((form, value), node)| (form, value, node)).collect();
        let is_list = |form: &Form| {
            matches!(form, Form::Slice(_)) || matches!(form, Form::Apply(name, _) if name == "Vec")
        };
        let list =
            arguments.first().filter(|(form, ..)| matches!(form, Form::Ref(_, inner) if is_list(inner)));
        let all = Value::union(values.iter().cloned()).blurred();
        let mut flow =
            Flow { types, values: FxHashMap::default(), list: list.map(|it| it.1.clone()), all, span };
        let (functions, data): (Vec<_>, Vec<_>) =
            arguments.iter().partition(|(form, ..)| matches!(form, Form::Function(..)));
        // The receiver comes last, so that what the others bring can be told from what it had.
        for &(form, value, node) in data.iter().skip(1) {
            self.take_apart(form, value.clone(), &node.ty, &mut flow);
        }
        let mut brought = flow.values.clone();
        if let Some(&(form, value, node)) = data.first() {
            self.take_apart(form, value.clone(), &node.ty, &mut flow);
        }
        // What a closure gives may be handed to it again, as in `fold`.
        for &(form, code, node) in functions.iter().chain(&functions) {
            let Form::Function(inputs, output) = form else { continue };
            let inputs: Vec<_> = inputs.iter().map(|input| self.put_together(input, &flow)).collect();
            let returned = self.invoke(code, &inputs, span);
            if let Form::Variable(name) = **output {
                brought.entry(name).or_default().join(returned.clone());
            }
            flow.all.join(returned.clone().blurred());
            self.take_apart(output, returned, &node.ty.peeled().argument(0), &mut flow);
        }
        for &(name, traits) in &signature.exposures {
            let (value, ty) =
                (flow.values.get(&name).cloned().unwrap_or_default(), flow.type_of(&Form::Variable(name)));
            if name == 'R' || traits == Traits::Default {
                self.make(&flow.all, &ty, traits, span);
            } else {
                self.expose(&value, &ty, traits, span);
            }
        }
        if let Some(&(form, receiver, node)) = arguments.first() {
            let brought =
                brought.into_iter().filter(|&(name, _)| form.mentions(name)).map(|(_, value)| value);
            self.access(signature, receiver, node, Value::union(brought), span);
            for &(_, value, node) in
                arguments[1..].iter().filter(|(form, ..)| matches!(form, Form::Ref(true, _)))
            {
                let from_receiver = Value::union(flow.values.values().cloned());
                self.access(signature, value, node, from_receiver, span);
            }
        }
        // `ptr_eq` looks at where both of its arguments point.
        for &(form, value, _) in arguments.iter().skip(1) {
            if signature.access == Access::Shape && matches!(form, Form::Ref(false, _)) {
                self.touch(&value.top(), UseKind::Shape, span);
            }
        }
        let is_in_cell = matches!(signature.access, Access::CellRead | Access::CellWrite);
        self.put_together(&signature.result, &flow).shared_if(is_in_cell)
    }

    fn access(&mut self, signature: &Signature, value: &Value, node: &Node, brought: Value, span: Span) {
        let (access, ty) = (signature.access, node.ty.dereferenced());
        match access {
            Access::None => {}
            Access::Shape => self.touch(&value.top(), UseKind::Shape, span),
            Access::Read => self.touch(value, UseKind::Read, span),
            Access::Write => self.touch(value, UseKind::Write, span),
            Access::CellRead | Access::CellWrite => {
                let mode = if access == Access::CellRead { Mode::Read } else { Mode::Write };
                self.facts.outside.add(&self.cell_at(node), mode, span);
                self.touch(value, UseKind::Read, span);
            }
        }
        if matches!(access, Access::Write | Access::CellWrite) {
            self.store(value, ty, brought, span);
            if !signature.appends {
                // What it held may be dropped.
                self.drop_during_call(value, ty, span);
            }
        }
    }

    /// Accounts for a drop that is over when the call returns. It leaves `has_effectful_drop` as it
    /// is, since that is about the values that outlive the piece.
    fn drop_during_call(&mut self, value: &Value, ty: &Ty, span: Span) {
        let has_effectful_drop = self.has_effectful_drop;
        self.drop_value(value, ty, span);
        self.has_effectful_drop = has_effectful_drop;
    }

    /// The location of the cell that a receiver refers to.
    fn cell_at(&self, receiver: &Node) -> Outside {
        let workspace = self.workspace();
        let ty = receiver.ty.dereferenced();
        let cell = if ty.std_name() == Some("LocalKey") { ty.argument(0) } else { ty.clone() };
        let Kind::Borrow { place, .. } = &receiver.kind else { return any_cell(cell) };
        match &place.kind {
            &Kind::Global(id) => global_cell(
                workspace,
                id,
                Scope::in_module(workspace, workspace[id].header.module).lower_type(workspace[id].ty()),
            ),
            Kind::Deref(reference)
                if let Kind::Variable(it) = reference.kind
                    && let Some(id) = self.body.variables[it].thread_local =>
            {
                global_cell(workspace, id, workspace.global_type(id).argument(0))
            }
            Kind::Project(base, Projection::Field(name))
                if let Ty::Adt { id, .. } = base.ty
                    && workspace[id].kind == AdtKind::Struct =>
            {
                let mut fields = workspace[id]
                    .variants
                    .iter()
                    .flat_map(|variant| &variant.fields)
                    .filter(|field| field.name == *name);
                let declared =
                    fields.next().map(|field| self.scope.field_type(&self.scope.generic_type(id), field));
                // A field of type `T` that happens to be a cell is known to others only by its type.
                declared.filter(is_cell).map_or_else(
                    || any_cell(cell),
                    |cell| Outside::Field { owner: id, name: name.clone(), cell },
                )
            }
            _ => any_cell(cell),
        }
    }

    fn take_apart(&mut self, form: &Form, value: Value, ty: &Ty, flow: &mut Flow) {
        let span = flow.span;
        let (name, forms) = match form {
            Form::Variable(name) => {
                flow.values.entry(*name).or_default().join(value);
                return;
            }
            Form::Any => return self.use_argument(&value, ty, span),
            Form::Ref(_, inner) => return self.take_apart(inner, value, &ty.argument(0), flow),
            Form::Tuple(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    self.take_apart(part, value.clone().project(&position(index)), &ty.argument(index), flow);
                }
                return;
            }
            Form::Function(..) => return,
            Form::Slice(element) => ("Vec", std::slice::from_ref(&**element)),
            Form::Apply(name, forms) => (&**name, &forms[..]),
        };
        let parts = match name {
            "Iter" => {
                let items = self.items(value, ty, span);
                return self.take_apart(&forms[0], items, &self.scope.item_type(ty), flow);
            }
            "Box" | "Rc" | "Arc" => vec![value.clone()],
            "Option" => vec![value.clone().project(&payload("Some"))],
            "Result" => ["Ok", "Err"].map(|variant| value.clone().project(&payload(variant))).into(),
            "Vec" | "VecDeque" | "Set" => vec![value.clone().project(ELEMENT)],
            "Map" => vec![value.clone().keys(), value.clone().project(ELEMENT)],
            _ => vec![value.clone().blurred(); forms.len()],
        };
        // `Box::new` and `as_ref` look at nothing, and a receiver's access is given apart.
        if ["Option", "Result", "Vec", "VecDeque", "Set", "Map"].contains(&name) {
            self.touch(&value.top(), UseKind::Shape, span);
        }
        for (index, (form, part)) in forms.iter().zip(parts).enumerate() {
            self.take_apart(form, part, &ty.argument(index), flow);
        }
    }

    /// An argument of which the signature says nothing: a key, a pattern, a range, a hasher.
    fn use_argument(&mut self, value: &Value, ty: &Ty, span: Span) {
        if ty.dereferenced().is_primitive() {
            return self.touch(value, UseKind::Read, span);
        }
        if matches!(ty, Ty::Ref { mutable: true, .. } | Ty::Unknown) {
            self.touch(value, UseKind::Write, span);
        }
        self.expose(value, ty, Traits::Compare, span);
        self.expose(value, ty, Traits::Convert, span);
        if self.workspace().contents(ty, Depth::Reachable).has_code() {
            self.advance(value, span);
        }
    }

    /// What iterating over a value yields.
    fn items(&mut self, value: Value, ty: &Ty, span: Span) -> Value {
        let iteration = self.scope.iteration(ty).0;
        if !matches!(iteration, Iteration::Iterator | Iteration::Overloaded) {
            self.touch(&value.top(), UseKind::Shape, span);
        }
        match iteration {
            Iteration::Elements => value.project(ELEMENT),
            Iteration::Entries => Value::union([
                value.clone().keys().wrap(&position(0)),
                value.project(ELEMENT).wrap(&position(1)),
            ]),
            Iteration::Payload(variant) => value.project(&payload(variant)),
            Iteration::Iterator | Iteration::Overloaded => {
                // An iterator that listed functions made has its items as elements, under any type.
                let is_item = |alias: &super::value::Alias| alias.at.starts_with(ELEMENT);
                let state = value.filter(|alias| !is_item(alias));
                self.touch(&state, UseKind::Write, span);
                // Advancing it may drop the items that it passes over.
                self.drop_during_call(&state, ty.dereferenced(), span);
                if iteration == Iteration::Overloaded {
                    self.expose(&state, ty, Traits::Iterate, span);
                    // An adapter of `std` may clone or compare them too.
                    if ty.any(&|part| part.std_name().is_some()) {
                        self.expose(&state, ty, Traits::Convert, span);
                    }
                }
                if iteration == Iteration::Overloaded
                    || matches!(ty.dereferenced(), Ty::Iterator { parts, .. } if !parts.is_empty())
                {
                    self.advance(&state, span);
                }
                Value::union([value.filter(is_item).project(ELEMENT), state.blurred()])
            }
        }
    }

    fn put_together(&mut self, form: &Form, flow: &Flow) -> Value {
        let (name, forms) = match form {
            Form::Variable('R') | Form::Any | Form::Function(..) => return flow.all.clone(),
            Form::Variable(name) => return flow.values.get(name).cloned().unwrap_or_default(),
            Form::Ref(mutable, inner) => {
                let value = self.put_together(inner, flow).shared_if(!mutable);
                if let Form::Apply(name, forms) = &**inner
                    && name == "Target"
                    && !self.scope.has_transparent_deref(&flow.type_of(&forms[0]))
                {
                    self.expose(&value, &flow.type_of(&forms[0]), Traits::Deref, flow.span);
                    return value.blurred();
                }
                return value;
            }
            Form::Tuple(parts) => {
                let parts = parts
                    .iter()
                    .enumerate()
                    .map(|(index, part)| self.put_together(part, flow).wrap(&position(index)));
                return Value::union(parts.collect::<Vec<_>>());
            }
            Form::Slice(element) => {
                return flow.list.clone().unwrap_or_else(|| self.put_together(element, flow).wrap(ELEMENT));
            }
            Form::Apply(name, forms) => (&**name, forms),
        };
        let first = forms.first().map(|form| self.put_together(form, flow)).unwrap_or_default();
        match name {
            "bool" | "char" | "u8" | "u32" | "usize" | "Number" | "String" | "Ordering" | "Error" => {
                Value::default()
            }
            "Box" | "Rc" | "Arc" | "Target" => first,
            "Copied" | "Owned" => first.shared(),
            "Iter" | "Vec" => first.wrap(ELEMENT),
            "Option" => first.wrap(&payload("Some")),
            "Result" => Value::union([
                first.wrap(&payload("Ok")),
                self.put_together(&forms[1], flow).wrap(&payload("Err")),
            ]),
            "Item" => self.items(first, &flow.type_of(&forms[0]), flow.span),
            "Indexed" => match flow.type_of(&forms[1]) {
                index if index.is_primitive() => first,
                index if index.std_name().is_some() => flow.list.clone().unwrap_or_else(|| flow.all.clone()),
                _ => flow.all.clone(),
            },
            "Collected" => {
                let target = flow.type_of(&Form::Variable('R'));
                if matches!(target.std_name(), Some("Vec" | "VecDeque"))
                    && target.argument(0) == flow.type_of(&forms[0])
                {
                    return first.wrap(ELEMENT);
                }
                // It may hash, compare or copy the items.
                self.expose(&first, &flow.type_of(&forms[0]), Traits::Compare, flow.span);
                self.expose(&first, &flow.type_of(&forms[0]), Traits::Collect, flow.span);
                self.make(&first, &target, Traits::Collect, flow.span);
                first.blurred()
            }
            _ => flow.all.clone(),
        }
    }
}

/// All cells of a type. If that is no cell, it is one that is not known.
fn any_cell(ty: Ty) -> Outside {
    Outside::Cells(if is_cell(&ty) { ty } else { Ty::Unknown })
}
