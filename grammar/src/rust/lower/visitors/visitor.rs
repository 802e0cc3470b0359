//! One `impl` of a visitor trait: what it overrides, and which parameters stand for its state.

use std::rc::Rc;

use itertools::Itertools;
use quote::ToTokens;

use super::fields::Field;
use super::protocol::{Protocol, Provided};
use super::stopping::{Outcome, SLOT};
use crate::Span;
use crate::rust::lower::signature::Parameter;
use crate::rust::lower::template::{Form, Kind, Template};
use crate::rust::lower::variables::MADE_UP;
use crate::rust::lower::{Attempt, Body, Declared, Results, Signature, Unread};
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::words;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtId, FnId, ImplId, TraitId};

pub(crate) struct Visitor {
    pub protocol: Rc<Protocol>,
    pub block: ImplId,
    pub adt: AdtId,
    /// Each with the position of its method in the trait. There is at least one.
    pub overrides: Vec<(usize, FnId)>,
    pub state: State,
    /// Whether it may stop a walk. Its last parameter then holds its result so far.
    pub stops: bool,
    /// The type through which it could.
    pub(super) result: Option<Declared>,
    /// Whether none of its methods goes on with a walk. Each is then one step.
    pub has_only_hooks: bool,
    /// Of both of its functions. The node comes first.
    pub signature: Rc<Signature>,
    /// Its type, and the type arguments of its trait, as its `impl` writes them.
    pub written: Declared,
    pub arguments: Vec<Declared>,
}

/// Which parameters stand for a visitor.
pub(crate) enum State {
    /// One, `self`.
    Whole,
    /// One for each field, as in a visitor that is a fusion.
    Split(Vec<Field>),
}

impl Visitor {
    pub fn override_of(&self, method: usize) -> Option<FnId> {
        self.overrides.iter().find(|(own, _)| *own == method).map(|(_, function)| *function)
    }

    /// The function that stands for it where one is needed, as in a report.
    pub fn representative(&self) -> FnId {
        self.overrides[0].1
    }

    /// The visitors that it is made of: those in its fields, or else itself.
    pub fn members(&self) -> Vec<AdtId> {
        let State::Split(fields) = &self.state else { return vec![self.adt] };
        let adt = |own: &Field| if let Ty::Adt { id, .. } = own.ty.peeled() { Some(*id) } else { None };
        Some(fields.iter().filter_map(adt).collect_vec())
            .filter(|own| !own.is_empty())
            .unwrap_or_else(|| vec![self.adt])
    }

    /// Two visitors see the same calls only if their traits have the same key.
    pub(super) fn trait_key(&self, body: &Body) -> String {
        let path = &body.scope.workspace()[self.protocol.id].header.path;
        format!("{path}<{}>", self.arguments.iter().map(|own| &own.key).join(", "))
    }
}

impl<'w> Body<'_, 'w> {
    /// The visitor that a type is. `splits` asks for one parameter for each of its fields.
    pub(super) fn visitor(&mut self, id: TraitId, adt: AdtId, splits: bool) -> Attempt<Rc<Visitor>> {
        let workspace = self.scope.workspace();
        let is_own = |block: &ImplId| {
            !workspace[*block].header.is_test
                && matches!(workspace.self_type(*block), Ty::Adt { id, .. } if id == adt)
        };
        let found = workspace.impls_of(id).into_iter().filter(is_own).exactly_one().ok();
        let Some((block, &first)) = found.and_then(|own| Some((own, workspace[own].functions.first()?)))
        else {
            let reason = "it implements its trait more than once, or overrides nothing".to_owned();
            return Err(Unread { span: workspace[adt].header.span, reason });
        };
        if let Some(why) = self.findings.unreadable.get(&first) {
            return Err(why.clone());
        }
        if let Some(known) = self.tables.visitors().visitors.get(&(block, splits)) {
            return known.clone();
        }
        let protocol = self.protocol(id)?;
        let read = self.at(first).read_visitor(protocol, block, adt, splits).map(Rc::new);
        self.tables.visitors().visitors.entry((block, splits)).or_insert(read).clone()
    }

    /// A lowering that stands in the signature of another function.
    fn at(&mut self, function: FnId) -> Body<'_, 'w> {
        let workspace = self.traversals.workspace;
        let scope = Scope::at(workspace, workspace.context_of(function));
        Body::new(self.traversals, self.tables, self.findings, function, scope)
    }

    fn read_visitor(
        mut self,
        protocol: Rc<Protocol>,
        block: ImplId,
        adt: AdtId,
        splits: bool,
    ) -> Attempt<Visitor> {
        let (workspace, syntax) = (self.scope.workspace(), self.scope.workspace()[block].syntax());
        let is_plain = |item: &syn::ImplItem| matches!(item, syn::ImplItem::Fn(_) | syn::ImplItem::Type(_));
        if workspace[block].header.is_generated || !syntax.items.iter().all(is_plain) {
            let reason = "a macro generates some of its methods".to_owned();
            return Err(Unread { span: workspace[block].header.span, reason });
        }
        let mut overrides = Vec::new();
        for &function in &workspace[block].functions {
            overrides.push((self.at(function).check_override(&protocol, function)?, function));
        }
        overrides.iter().for_each(|&(method, _)| self.note_declaration(protocol.methods[method].declaration));
        let functions = overrides.iter().map(|&(_, function)| function).collect_vec();
        let stops = functions.iter().any(|&own| self.may_stop(&protocol, own));
        let state = if splits { State::Split(self.fields(adt, block)?) } else { State::Whole };
        let (written, span) = (self.declared(&syntax.self_ty), workspace[block].header.span);

        let call = self.state_type(Ty::UNIT.borrowed(protocol.walked.is_some()));
        let mut parameters = vec![parameter(format!("{MADE_UP}call"), call, Span::default())];
        match &state {
            State::Whole => {
                let declared = self.state_type(written.ty.clone().borrowed(true));
                parameters.push(parameter("self".to_owned(), declared, span));
            }
            State::Split(fields) => parameters.extend(fields.iter().map(|own| {
                let template = self.declared(&own.written).template;
                parameter(own.variable(), Declared { template, ..self.state_type(own.ty.clone()) }, own.span)
            })),
        }
        let giving = functions.iter().copied().find(|&own| Outcome::of(workspace, own).is_some());
        let result = giving.map(|function| self.at(function).result_of(function, syntax));
        if let Some(result) = result.clone().filter(|_| stops) {
            if self.scope.has_effectful_drop(&result.ty) {
                return Err(Unread { span, reason: "dropping its result may have effects".to_owned() });
            }
            let declared =
                Declared { template: result.template, ..self.state_type(result.ty.borrowed(true)) };
            parameters.push(parameter(SLOT.to_owned(), declared, span));
        }
        let signature = Signature {
            parameters,
            node: 0,
            results: Results::Nothing,
            predicates: self.predicates(&syntax.generics, true),
            is_wrapper: false,
            decides_result: false,
        };
        let is_hook = |&own: &FnId| self.traversals.visitors().trait_of(own).is_none();
        Ok(Visitor {
            has_only_hooks: !splits && protocol.outcome.is_none() && functions.iter().all(is_hook),
            arguments: trait_arguments(syntax).into_iter().map(|ty| self.declared(ty)).collect(),
            signature: Rc::new(signature),
            stops,
            result,
            protocol,
            block,
            adt,
            overrides,
            state,
            written,
        })
    }

    /// The position of the method that a function overrides. Several visitors must be able to share one
    /// call of it, and a walk must learn nothing from it but whether to stop.
    fn check_override(&self, protocol: &Protocol, function: FnId) -> Attempt<usize> {
        let (workspace, source) = (self.scope.workspace(), &self.scope.workspace()[function]);
        let (written, types) = (source.signature(), self.scope.parameter_types());
        let Some(method) = protocol.position(&source.header.name) else {
            return self.unread(&written.ident, "its trait has no such method");
        };
        let is_on_visitor =
            written.receiver().is_some_and(|own| own.reference.is_some() && own.mutability.is_some());
        let outcome = Outcome::of(workspace, protocol.methods[method].declaration);
        let returns =
            self.scope.result_type() != Ty::UNIT && (outcome.is_none() || outcome != protocol.outcome);
        let is_conditional = source.attributes().iter().any(|own| own.path().is_ident("cfg"));
        let is_generic =
            written.generics.params.iter().any(|own| !matches!(own, syn::GenericParam::Lifetime(_)))
                || words(&written.inputs).iter().any(|word| word == "impl");
        let is_lent = |ty: &Ty| Form::of_type(ty).0 == Form::RefMut;
        let refusals = [
            (written.asyncness.is_some() || written.unsafety.is_some(), "this method is `async` or `unsafe`"),
            (
                is_conditional || workspace.is_rewritten(function),
                "an attribute may remove or rewrite this method",
            ),
            (!is_on_visitor || is_generic, "this method is generic, or does not take `&mut self`"),
            (returns, "the walk gets a result from this method, and may go another way for each visitor"),
            (
                types.iter().skip(1).any(is_lent)
                    && (protocol.walked.is_none() || protocol.outcome.is_some()),
                "it may change what this method is given, and so what the walk of the next visitor finds",
            ),
            (
                types.iter().skip(1).any(|ty| !is_lent(ty) && self.scope.is_copy(ty) != Some(true)),
                "this method takes a value that only one visitor can have",
            ),
        ];
        match refusals.into_iter().find(|(applies, _)| *applies) {
            Some((_, reason)) => self.unread(&written.ident, reason),
            None => Ok(method),
        }
    }

    /// Whether the default of a method is lowered as the code that it is. That is needed only to join
    /// it with an override.
    pub(super) fn lowers_default(&self, protocol: &Protocol, method: usize) -> bool {
        let (workspace, method) = (self.scope.workspace(), &protocol.methods[method]);
        let impls = self.traversals.visitors().get(protocol.id).into_iter().flat_map(|own| &own.impls);
        let mut overrides = impls.flat_map(|&block| &workspace[block].functions);
        method.provided == Provided::Code && overrides.any(|&own| workspace[own].header.name == method.name)
    }

    fn note_declaration(&mut self, declaration: FnId) {
        if self.tables.visitors().declarations.contains_key(&declaration) {
            return;
        }
        let (written, mut there) = (self.traversals.workspace[declaration].signature(), self.at(declaration));
        let inputs = written.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Receiver(_) => None,
            syn::FnArg::Typed(own) => Some(there.declared(&own.ty)),
        });
        let inputs = inputs.collect();
        let result = match &written.output {
            syn::ReturnType::Default => None,
            syn::ReturnType::Type(_, ty) => Some(there.declared(ty)),
        };
        self.tables.visitors().declarations.insert(declaration, (inputs, result));
    }

    /// The result of a method, with the associated types of its `impl` in their places.
    fn result_of(&mut self, function: FnId, block: &syn::ItemImpl) -> Declared {
        let mut ty = match &self.traversals.workspace[function].signature().output {
            syn::ReturnType::Default => syn::parse_quote!(()),
            syn::ReturnType::Type(_, ty) => (**ty).clone(),
        };
        Associated(block).visit_type_mut(&mut ty);
        self.declared(&ty)
    }

    /// The type of a parameter for state. What is passed for it decides the type's arguments, whose names
    /// differ from one `impl` to another, so its key leaves them out.
    fn state_type(&mut self, ty: Ty) -> Declared {
        let key = match Form::of_type(&ty) {
            (form, Ty::Adt { path, .. } | Ty::Named { path, .. }) => format!("{}{path}", form.prefix()),
            _ => ty.key(),
        };
        let ir = if ty == Ty::BOOL { crate::Type::Int } else { self.opaque_type(key.clone(), &ty) };
        Declared { ty, ir, template: Template::new(Kind::Type, self.scope.context()), key }
    }
}

fn parameter(name: String, declared: Declared, span: Span) -> Parameter {
    Parameter { is_mut: declared.ty == Ty::BOOL, name, declared, span }
}

/// The types among the generic arguments of an `impl`'s trait.
fn trait_arguments(block: &syn::ItemImpl) -> Vec<&syn::Type> {
    let last = block.trait_.as_ref().and_then(|(_, path, _)| path.segments.last());
    let Some(syn::PathArguments::AngleBracketed(list)) = last.map(|own| &own.arguments) else {
        return Vec::new();
    };
    let types = list
        .args
        .iter()
        .filter_map(|own| if let syn::GenericArgument::Type(ty) = own { Some(ty) } else { None });
    types.collect()
}

/// Replaces `Self::Name` by what an `impl` says that it is.
struct Associated<'a>(&'a syn::ItemImpl);

impl VisitMut for Associated<'_> {
    fn visit_type_mut(&mut self, ty: &mut syn::Type) {
        let written = ty.to_token_stream().to_string();
        let defined = self.0.items.iter().find_map(|item| match item {
            syn::ImplItem::Type(own) if written == format!("Self :: {}", own.ident) => Some(&own.ty),
            _ => None,
        });
        match defined {
            Some(own) => *ty = own.clone(),
            None => visit_mut::visit_type_mut(self, ty),
        }
    }
}
