//! The parameters and results of a traversal.

use std::rc::Rc;

use itertools::Itertools;
use syn::{Expr, FnArg, Pat, Stmt};

use super::place::Place;
use super::quote::Quoter;
use super::tables::{Instance, Role};
use super::template::{Form, Kind, Template};
use super::variables::NewVariable;
use super::{Attempt, Body, Unread};
use crate::rust::sites::parameter_name;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{block_of, lone_name, member, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtId, AdtKind, FnId, Owner, Style};
use crate::{LocalId, Path, Span, Statement, Type};

pub(crate) struct Signature {
    /// All of them: the receiver is the first, and the node is one.
    pub parameters: Vec<Parameter>,
    pub node: usize,
    pub results: Results,
    /// What it and its `impl` ask of their generic parameters.
    pub predicates: Vec<Predicate>,
    /// Whether it does not recurse.
    pub(super) is_wrapper: bool,
    /// Whether only the declaration fixes the type of what it returns.
    pub decides_result: bool,
}

pub(crate) struct Parameter {
    pub name: String,
    pub declared: Declared,
    pub(super) span: Span,
    pub(super) is_mut: bool,
}

/// A type as it is written.
#[derive(Clone)]
pub(crate) struct Declared {
    pub ty: Ty,
    pub ir: Type,
    pub template: Template,
    pub key: String,
}

/// A generic parameter or a `where` clause.
pub(crate) struct Predicate {
    /// The parameter that it declares, if any.
    pub parameter: Option<String>,
    /// Its bounds, as a `where` clause.
    pub bounds: Option<Template>,
    pub is_of_impl: bool,
}

/// The parts of a tuple are results of their own, so that a fused function can have them among others.
pub(crate) enum Results {
    Nothing,
    One(Box<Declared>),
    Tuple(Vec<Declared>),
    /// A struct that is no more than a tuple with names: it derives and implements nothing.
    Record(AdtId, Vec<String>, Vec<Declared>),
}

impl Results {
    pub fn types(&self) -> &[Declared] {
        match self {
            Results::Nothing => &[],
            Results::One(only) => std::slice::from_ref(&**only),
            Results::Tuple(parts) | Results::Record(_, _, parts) => parts,
        }
    }
}

impl Signature {
    pub fn node_parameter(&self) -> &Parameter {
        &self.parameters[self.node]
    }

    /// The parameters that the IR has: all but the node.
    pub fn others(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().enumerate().filter(|&(index, _)| index != self.node).map(|(_, own)| own)
    }
}

impl Body<'_, '_> {
    pub(super) fn declared(&mut self, written: &syn::Type) -> Declared {
        let (ty, quoted) = (self.scope.lower_type(written), Quoter::new(self, Kind::Type).ty(written));
        let key = if ty.is_complete() { ty.key() } else { quoted.key };
        let ir = if ty.is_complete() { self.ir_type(&ty) } else { self.opaque_type(key.clone(), &ty) };
        Declared { ty, ir, template: quoted.template, key }
    }

    pub(super) fn signature_of(&mut self, function: FnId) -> Attempt<Rc<Signature>> {
        let workspace = self.scope.workspace();
        let node = self.findings.node(self.traversals, function);
        if let Some(why) = self.findings.unreadable.get(&function) {
            return Err(why.clone());
        }
        let node = node.ok_or_else(|| Unread {
            span: workspace[function].header.span,
            reason: "it takes no node".to_owned(),
        })?;
        if let Some(known) = self.tables.signatures.get(&(function, node)) {
            return Ok(known.clone());
        }
        let scope = Scope::of(workspace, function);
        let signature = Body::new(self.traversals, self.tables, self.findings, function, scope)
            .read_signature(function, node)?;
        Ok(self.tables.signatures.entry((function, node)).or_insert(Rc::new(signature)).clone())
    }

    fn read_signature(mut self, function: FnId, node: usize) -> Attempt<Signature> {
        let (workspace, source) = (self.scope.workspace(), &self.scope.workspace()[function]);
        let written = source.signature();
        let is_conditional = source.attributes().iter().any(|attribute| attribute.path().is_ident("cfg"));
        let namesakes = workspace.functions_named(&source.header.name).into_iter();
        let has_twin = namesakes.filter(|&own| workspace[own].header.path == source.header.path).count() > 1;
        let refusals = [
            (written.asyncness.is_some(), "it is `async`"),
            (written.unsafety.is_some(), "it is `unsafe`"),
            (
                workspace.is_rewritten(function),
                "an attribute macro may rewrite it, or a macro may declare names in it",
            ),
            (has_twin || is_conditional && source.header.is_test, "it has several definitions under `cfg`"),
            (matches!(source.owner, Some(Owner::Trait(_))), "it is a default method of a trait"),
            (written.generics.const_params().next().is_some(), "it has a const parameter"),
        ];
        if let Some((_, reason)) = refusals.into_iter().find(|(applies, _)| *applies) {
            return self.unread(&written.ident, reason);
        }
        let inputs = words(&written.inputs);
        if let Some(free) =
            written.generics.type_params().find(|own| !inputs.contains(&own.ident.to_string()))
        {
            return self.unread(free, "no argument decides this generic parameter");
        }
        let parameters: Vec<Parameter> =
            written.inputs.iter().map(|input| self.parameter(input)).try_collect()?;
        let results = match &written.output {
            syn::ReturnType::Default => Results::Nothing,
            syn::ReturnType::Type(_, ty) => self.results(ty)?,
        };
        let mut predicates = self.predicates(&written.generics, false);
        if let Some(Owner::Impl(block)) = source.owner {
            predicates.extend(self.predicates(&workspace[block].syntax().generics, true));
        }
        let is_wrapper = !self.traversals.recurses(function);
        let decides_result = source.body().is_some_and(|body| self.is_left_to_fallback(body));
        Ok(Signature { parameters, node, results, predicates, is_wrapper, decides_result })
    }

    fn parameter(&mut self, input: &FnArg) -> Attempt<Parameter> {
        let (ty, is_mut, attributes) = match input {
            FnArg::Receiver(own) => {
                (&own.ty, own.reference.is_none() && own.mutability.is_some(), &own.attrs)
            }
            FnArg::Typed(own) => {
                (&own.ty, matches!(&*own.pat, Pat::Ident(name) if name.mutability.is_some()), &own.attrs)
            }
        };
        let is_ignored = matches!(input, FnArg::Typed(own) if matches!(*own.pat, Pat::Wild(_)));
        let Some(name) = parameter_name(input)
            .or(is_ignored.then(|| "_unused".to_owned()))
            .filter(|_| attributes.is_empty())
        else {
            return self.unread(input, "this parameter is a pattern, or has an attribute");
        };
        let declared = self.declared(ty);
        match declared.ty {
            Ty::Ref { .. } if is_mut => self.unread(input, "this reference may be made to point elsewhere"),
            _ if self.scope.has_effectful_drop(&declared.ty) => {
                self.unread(input, "dropping this parameter may have effects")
            }
            _ => Ok(Parameter { name, declared, span: self.span(input), is_mut }),
        }
    }

    fn results(&mut self, written: &syn::Type) -> Attempt<Results> {
        let ty = self.scope.lower_type(written);
        if words(written).iter().any(|word| word == "impl") || self.scope.has_effectful_drop(&ty) {
            return self.unread(written, "this result is an `impl` type, or dropping it may have effects");
        }
        Ok(match written {
            syn::Type::Tuple(tuple) if tuple.elems.is_empty() => Results::Nothing,
            syn::Type::Tuple(tuple) if tuple.elems.len() > 1 => {
                Results::Tuple(tuple.elems.iter().map(|part| self.declared(part)).collect())
            }
            _ => self.record(&ty).unwrap_or_else(|| Results::One(self.declared(written).into())),
        })
    }

    fn record(&mut self, ty: &Ty) -> Option<Results> {
        let (workspace, Ty::Adt { id, .. }) = (self.scope.workspace(), ty) else { return None };
        let record = &workspace[*id];
        let is_bare = record.kind == AdtKind::Struct
            && record.derives.is_empty()
            && record.generics.params.is_empty()
            && record.header.module == self.scope.context().module
            && !workspace
                .impls()
                .any(|block| words(&workspace[block].syntax().self_ty).contains(&record.header.name));
        let body = record
            .variants
            .first()
            .filter(|body| is_bare && body.style == Style::Named && body.fields.len() > 1)?;
        body.fields.iter().all(|field| !field.is_conditional && member(&field.name).is_some()).then(|| {
            let names = body.fields.iter().map(|field| field.name.clone()).collect();
            Results::Record(*id, names, body.fields.iter().map(|field| self.declared(&field.ty)).collect())
        })
    }

    pub(super) fn predicates(&mut self, generics: &syn::Generics, is_of_impl: bool) -> Vec<Predicate> {
        let declared = generics.params.iter().map(|parameter| match parameter {
            syn::GenericParam::Type(syn::TypeParam { ident, bounds, .. }) => {
                (Some(ident.to_string()), (!bounds.is_empty()).then(|| syn::parse_quote!(#ident: #bounds)))
            }
            syn::GenericParam::Lifetime(syn::LifetimeParam { lifetime, bounds, .. }) => (
                Some(lifetime.to_string()),
                (!bounds.is_empty()).then(|| syn::parse_quote!(#lifetime: #bounds)),
            ),
            syn::GenericParam::Const(constant) => {
                (Some(quote::ToTokens::to_token_stream(constant).to_string()), None)
            }
        });
        let clauses = generics
            .where_clause
            .iter()
            .flat_map(|clause| &clause.predicates)
            .map(|own| (None, Some(own.clone())));
        let predicate = |(parameter, bounds): (Option<String>, Option<syn::WherePredicate>)| {
            let bounds = bounds.map(|bounds| Quoter::new(self, Kind::Type).generics(&bounds).template);
            Predicate { parameter, bounds, is_of_impl }
        };
        declared.chain(clauses).collect_vec().into_iter().map(predicate).collect()
    }

    /// Whether a body, without its signature, might give a number of another type.
    fn is_left_to_fallback(&self, body: &syn::Block) -> bool {
        fn is_vague(ty: &Ty) -> bool {
            match ty {
                Ty::Integer | Ty::Float => true,
                Ty::Adt { arguments: parts, .. } | Ty::Named { arguments: parts, .. } | Ty::Tuple(parts) => {
                    parts.iter().any(is_vague)
                }
                _ => false,
            }
        }
        // A variable that is lent to a function has the type that this function declares.
        let mut lent = Lent(Vec::new());
        lent.visit_block(body);
        let is_lent = matches!(body.stmts.last(), Some(Stmt::Expr(tail, None)) if lone_name(tail).is_some_and(|name| lent.0.contains(&name)));
        let ty = self.scope.type_of(&block_of(&body.stmts));
        !is_lent && (ty == Ty::Unknown || is_vague(&ty))
    }

    /// Declares the parameters of the function that is being lowered, and gives those of the IR.
    pub(super) fn parameters(
        &mut self,
        instance: &Instance,
        out: &mut Vec<Statement>,
    ) -> Attempt<Vec<LocalId>> {
        let node = instance.signature.node_parameter();
        let (form, ty) = Form::of_type(&node.declared.ty);
        self.alias(
            &node.name,
            node.span,
            Place { value: self.tables.node(Path::default()), home: None, ty, form },
            Vec::new(),
        );
        let mut locals = Vec::new();
        for (parameter, home) in instance.signature.others().zip(&instance.homes) {
            let Parameter { name, span, is_mut, declared } = parameter;
            let variable = NewVariable {
                name: name.clone(),
                span: *span,
                ty: declared.ty.clone(),
                is_mut: *is_mut,
                borrows: Vec::new(),
            };
            let local = self.first_local(&variable, Role::Parameter);
            self.locals[local].ty = declared.ir;
            match Form::of_type(&declared.ty) {
                (Form::Place, _) => self.declare(variable, local, out)?,
                (form, ty) => self.alias(
                    name,
                    *span,
                    Place { value: self.read(local), home: home.clone(), ty, form },
                    Vec::new(),
                ),
            }
            locals.push(local);
        }
        Ok(locals)
    }
}

/// Finds the variables that are arguments as `&mut name`.
struct Lent(Vec<String>);

impl Visit<'_> for Lent {
    fn visit_expr(&mut self, expression: &Expr) {
        for argument in crate::rust::syntax::arguments(expression).into_iter().flatten() {
            if let Expr::Reference(syn::ExprReference { mutability: Some(_), expr, .. }) = argument {
                self.0.extend(lone_name(expr));
            }
        }
        visit::visit_expr(self, expression);
    }
}
