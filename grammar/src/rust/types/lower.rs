//! From written types to [`Ty`].

use std::rc::Rc;

use quote::ToTokens;
use syn::punctuated::Punctuated;

use super::unify::Substitution;
use super::{Bound, Scope, Ty};
use crate::rust::names::Context;
use crate::rust::workspace::*;

/// The parts of one type, with aliases and bounds unfolded. The rest is unknown.
const PARTS: usize = 256;

/// The bounds inside bounds that are kept, as in `T: Into<U>, U: Iterator<Item = T>`.
const BOUND_DEPTH: usize = 2;

/// The state of lowering one type.
pub(super) struct Lowering {
    fuel: usize,
    bound_depth: usize,
    /// What `impl Trait` means here.
    position: Position,
}

enum Position {
    /// In a parameter: its position, and how many `impl Trait`s its type has had so far.
    Parameter(usize, usize),
    Result(FnId),
    Elsewhere,
}

impl Default for Lowering {
    fn default() -> Self {
        Self { fuel: PARTS, bound_depth: 0, position: Position::Elsewhere }
    }
}

/// The names of the type and const parameters, with their defaults.
pub(super) fn parameters(generics: &syn::Generics) -> impl Iterator<Item = (String, Option<&syn::Type>)> {
    generics.params.iter().filter_map(|parameter| match parameter {
        syn::GenericParam::Type(parameter) => Some((name_of(&parameter.ident), parameter.default.as_ref())),
        syn::GenericParam::Const(parameter) => Some((name_of(&parameter.ident), None)),
        syn::GenericParam::Lifetime(_) => None,
    })
}

/// A const argument. It is plain data, and equal to another as far as unification can tell.
fn constant(value: &impl ToTokens) -> Ty {
    Ty::Array(Rc::new(Ty::UNIT), value.to_token_stream().to_string().into())
}

/// Whether two types that a name has under different `cfg`s cannot be told apart by their effects.
fn are_alike(left: &Ty, right: &Ty) -> bool {
    let pairs = [["HashMap", "BTreeMap"], ["HashSet", "BTreeSet"], ["Rc", "Arc"]];
    let is_pair = |pair: &[&str; 2]| {
        [left, right].iter().all(|ty| ty.std_name().is_some_and(|name| pair.contains(&name)))
    };
    left == right || pairs.iter().any(is_pair) && left.arguments() == right.arguments()
}

impl Workspace {
    /// The type that an `impl` is for.
    pub fn self_type(&self, block: ImplId) -> Ty {
        self.impl_header(block).self_type.clone()
    }
}

impl Scope<'_> {
    /// What a written type means here.
    pub fn lower_type(&self, ty: &syn::Type) -> Ty {
        self.lower(ty, &mut Lowering::default())
    }

    /// The types of the function's parameters, the receiver first.
    pub fn parameter_types(&self) -> Vec<Ty> {
        self.parameters_where(|_| true)
    }

    /// The same, with the types unknown that plainly are no references. That spares the work on their bounds.
    pub(in crate::rust) fn possible_references(&self) -> Vec<Ty> {
        self.parameters_where(|ty| match ty {
            syn::Type::Path(own) if own.path.is_ident("Self") => matches!(self.context.owner,
                Some(Owner::Impl(block)) if matches!(self.workspace.self_type(block), Ty::Ref { .. })),
            syn::Type::Path(own) => {
                own.qself.is_none()
                    && !matches!(
                        self.workspace.resolve_locally(self.context, &own.path, Namespace::Type).definition,
                        Definition::Generic(_) | Definition::Adt(_)
                    )
            }
            other => !matches!(other, syn::Type::ImplTrait(_)),
        })
    }

    fn parameters_where(&self, is_wanted: impl Fn(&syn::Type) -> bool) -> Vec<Ty> {
        let Some(function) = self.context.function else { return Vec::new() };
        let scope = self.outside_body(function);
        let inputs = self.workspace[function].signature().inputs.iter().enumerate();
        let lower = |(index, input): (usize, &syn::FnArg)| {
            let (syn::FnArg::Receiver(syn::Receiver { ty, .. }) | syn::FnArg::Typed(syn::PatType { ty, .. })) =
                input;
            let mut lowering = Lowering { position: Position::Parameter(index, 0), ..Lowering::default() };
            if is_wanted(ty) { scope.lower(ty, &mut lowering) } else { Ty::Unknown }
        };
        inputs.map(lower).collect()
    }

    /// The type of the function's result.
    pub fn result_type(&self) -> Ty {
        let Some(function) = self.context.function else { return Ty::Unknown };
        let lower = || {
            let mut lowering = Lowering { position: Position::Result(function), ..Lowering::default() };
            self.outside_body(function)
                .lower_result(&self.workspace[function].signature().output, &mut lowering)
        };
        self.result.get_or_init(lower).clone()
    }

    fn outside_body(&self, function: FnId) -> Self {
        let mut scope = self.clone();
        scope.context = self.workspace.context_of(function);
        scope
    }

    fn lower_result(&self, result: &syn::ReturnType, state: &mut Lowering) -> Ty {
        match result {
            syn::ReturnType::Default => Ty::UNIT,
            syn::ReturnType::Type(_, ty) => self.lower(ty, state),
        }
    }

    pub(super) fn lower(&self, ty: &syn::Type, state: &mut Lowering) -> Ty {
        let Some(fuel) = state.fuel.checked_sub(1) else { return Ty::Unknown };
        state.fuel = fuel;
        descend(|| match ty {
            syn::Type::Reference(it) => self.lower(&it.elem, state).borrowed(it.mutability.is_some()),
            syn::Type::Ptr(it) => Ty::Pointer(self.lower(&it.elem, state).into()),
            syn::Type::Slice(it) => Ty::Slice(self.lower(&it.elem, state).into()),
            syn::Type::Array(it) => {
                Ty::Array(self.lower(&it.elem, state).into(), it.len.to_token_stream().to_string().into())
            }
            syn::Type::Tuple(it) => Ty::Tuple(it.elems.iter().map(|part| self.lower(part, state)).collect()),
            syn::Type::Paren(it) => self.lower(&it.elem, state),
            syn::Type::Group(it) => self.lower(&it.elem, state),
            syn::Type::Never(_) => Ty::Never,
            syn::Type::BareFn(it) => Ty::FnPointer(self.lower_result(&it.output, state).into()),
            syn::Type::TraitObject(_)
                if let Position::Parameter(index, _) = state.position
                    && let Some(idle) = self.argument(&Ty::object_parameter(index)) =>
            {
                idle
            }
            syn::Type::TraitObject(it) => Ty::Dyn(self.lower_bounds(&it.bounds, state).into()),
            syn::Type::ImplTrait(it) => {
                let bounds = self.lower_bounds(&it.bounds, state).into();
                match &mut state.position {
                    Position::Parameter(index, count) => {
                        *count += 1;
                        let name = format!("impl {index}.{count}");
                        self.argument(&name).unwrap_or(Ty::Param { name: name.into(), bounds })
                    }
                    Position::Result(function) => Ty::Impl(bounds, Some(*function)),
                    Position::Elsewhere => Ty::Impl(bounds, None),
                }
            }
            syn::Type::Path(syn::TypePath { qself: Some(qself), path }) => {
                let base = self.lower(&qself.ty, state);
                let names = path.segments.iter().skip(qself.position).map(|segment| name_of(&segment.ident));
                names.fold(base, |base, name| self.associated_type(&base, &name, state))
            }
            syn::Type::Path(syn::TypePath { qself: None, path }) => self.lower_path(path, true, state),
            // What a macro gives is like a type that cannot be read. In another crate, it is one of that crate's.
            syn::Type::Macro(it) => {
                let (workspace, module) = (self.workspace, self.context.module);
                let owner =
                    workspace.is_foreign(module).then(|| format!("{}::", workspace.crate_of(module).name));
                Ty::named(
                    &format!("{}{}!", owner.unwrap_or_default(), it.mac.path.to_token_stream()),
                    Vec::new(),
                )
            }
            _ => Ty::Unknown,
        })
    }

    /// What a generic parameter stands for, unless it stands for itself.
    fn argument(&self, name: &str) -> Option<Ty> {
        let bound = self.arguments.iter().find(|(known, _)| known == name).map(|(_, ty)| ty.clone());
        bound.or_else(|| self.hides_parameters.then_some(Ty::Unknown))
    }

    /// The type at a path. In an expression, omitted arguments are inferred and not defaults.
    pub(super) fn lower_path(&self, path: &syn::Path, takes_defaults: bool, state: &mut Lowering) -> Ty {
        let Some(first) = path.segments.first().map(|first| name_of(&first.ident)) else {
            return Ty::Unknown;
        };
        let (base, length) = if let Some((_, ty)) = self.arguments.iter().find(|(known, _)| *known == first) {
            (ty.clone(), 1)
        } else if first == "Self" {
            (self.own_type(state), 1)
        } else {
            let resolved = self.workspace.resolve(self.context, path, Namespace::Type);
            let is_known = resolved.definition != Definition::Unknown;
            let length = path.segments.len() - if is_known { resolved.unresolved } else { 0 };
            let arguments = self.lower_arguments(&path.segments[length - 1].arguments, state);
            let mut each: Vec<Ty> = Vec::new();
            let is_meant = |own: &&Definition| resolved.alternatives.is_empty() || !self.is_stub(own);
            for definition in resolved.definitions().filter(is_meant) {
                let ty = match definition {
                    Definition::Unknown => Ty::named(&format!("?::{first}"), arguments.clone()),
                    _ => self.instantiate(definition, arguments.clone(), takes_defaults, state),
                };
                if !each.iter().any(|known| are_alike(known, &ty)) {
                    each.push(ty);
                }
            }
            // One that depends on `cfg` is like a type that cannot be read, and holds all it may be.
            let base = if each.len() == 1 {
                each.remove(0)
            } else {
                Ty::named(&format!("?::{}", resolved.path), each)
            };
            (base, length)
        };
        let rest = path.segments.iter().skip(length);
        rest.fold(base, |base, segment| self.associated_type(&base, &name_of(&segment.ident), state))
    }

    /// Whether it is what `syn` declares in the place of a struct whose feature is off. That has no values.
    fn is_stub(&self, definition: &Definition) -> bool {
        let &Definition::Adt(id) = definition else { return false };
        let adt = &self.workspace[id];
        let mut fields = adt.variants.iter().flat_map(|variant| &variant.fields);
        self.workspace.is_foreign(adt.header.module) && fields.any(|field| field.name == "_noconstruct")
    }

    /// `Self`.
    pub(super) fn own_type(&self, state: &mut Lowering) -> Ty {
        match self.context.owner {
            Some(Owner::Impl(block)) => {
                let mut scope = self.clone();
                scope.context.module = self.workspace[block].header.module;
                scope.lower(&self.workspace[block].syntax().self_ty, state)
            }
            Some(Owner::Trait(_)) => self.argument("Self").unwrap_or_else(|| self.parameter("Self", state)),
            None => Ty::Unknown,
        }
    }

    pub(super) fn lower_arguments(&self, arguments: &syn::PathArguments, state: &mut Lowering) -> Vec<Ty> {
        match arguments {
            syn::PathArguments::None => Vec::new(),
            syn::PathArguments::Parenthesized(list) => {
                list.inputs.iter().map(|it| self.lower(it, state)).collect()
            }
            syn::PathArguments::AngleBracketed(list) => self.lower_list(list, state),
        }
    }

    pub(super) fn lower_list(
        &self,
        list: &syn::AngleBracketedGenericArguments,
        state: &mut Lowering,
    ) -> Vec<Ty> {
        let lower = |argument: &syn::GenericArgument| match argument {
            syn::GenericArgument::Type(syn::Type::Path(it)) if self.is_constant(&it.path) => {
                Some(constant(it))
            }
            syn::GenericArgument::Type(ty) => Some(self.lower(ty, state)),
            syn::GenericArgument::Const(value) => Some(constant(value)),
            _ => None,
        };
        list.args.iter().filter_map(lower).collect()
    }

    fn is_constant(&self, path: &syn::Path) -> bool {
        let is_upper = |name: &syn::Ident| !name.to_string().contains(char::is_lowercase);
        path.get_ident().is_some_and(is_upper)
            && matches!(
                self.workspace.resolve_locally(self.context, path, Namespace::Value).definition,
                Definition::Global(_)
            )
    }

    pub(super) fn instantiate(
        &self,
        definition: &Definition,
        arguments: Vec<Ty>,
        takes_defaults: bool,
        state: &mut Lowering,
    ) -> Ty {
        let workspace = self.workspace;
        let mut complete = |header: &Header, generics: &syn::Generics| {
            let mut given = arguments.iter().cloned();
            let mut substitution = Substitution::new();
            for (name, default) in parameters(generics) {
                let scope = || Scope::in_module(workspace, header.module).with(substitution.clone());
                let ty =
                    given.next().or_else(|| Some(scope().lower(default.filter(|_| takes_defaults)?, state)));
                substitution.push((name, ty.unwrap_or_default()));
            }
            substitution
        };
        match definition {
            &Definition::Adt(id) | &Definition::Variant(id, _) => {
                let arguments =
                    complete(&workspace[id].header, &workspace[id].generics).into_iter().map(|(_, ty)| ty);
                Ty::Adt {
                    id,
                    path: workspace[id].header.path.as_str().into(),
                    arguments: arguments.collect(),
                }
            }
            &Definition::Alias(id) => {
                let Alias { header, generics, ty } = &workspace[id];
                Scope::in_module(workspace, header.module).with(complete(header, generics)).lower(ty, state)
            }
            &Definition::Trait(id) => {
                let path = workspace[id].header.path.as_str().into();
                Ty::Dyn([Bound { path, id: Some(id), arguments, associated: Vec::new() }].into())
            }
            Definition::SelfType(_) => self.own_type(state),
            Definition::Generic(name) => self.argument(name).unwrap_or_else(|| self.parameter(name, state)),
            Definition::Primitive(name) => Ty::Primitive(name),
            Definition::External(path) => Ty::named(path, arguments),
            Definition::Module(_) | Definition::Function(_) | Definition::Global(_) => Ty::Unknown,
            Definition::Macro(_) | Definition::Unknown => Ty::Unknown,
        }
    }

    /// A generic parameter, or an associated type of one, with the bounds that are written for it.
    pub(super) fn parameter(&self, name: &str, state: &mut Lowering) -> Ty {
        let workspace = self.workspace;
        let mut bounds = Vec::new();
        state.bound_depth += 1;
        if let (Some(Owner::Trait(id)), "Self") = (self.context.owner, name) {
            let path = workspace[id].header.path.as_str().into();
            self.add_bound(
                Bound { path, id: Some(id), arguments: Vec::new(), associated: Vec::new() },
                &mut bounds,
                state,
            );
        }
        let own = self.context.function.map(|function| &workspace[function].signature().generics);
        let all = own.into_iter().chain(self.context.owner.map(|owner| workspace.generics_of(owner)));
        let is_kept = state.bound_depth <= BOUND_DEPTH;
        for generics in all.filter(|_| is_kept) {
            for parameter in generics.type_params().filter(|parameter| parameter.ident == name) {
                bounds.extend(self.lower_bounds(&parameter.bounds, state));
            }
            for predicate in generics.where_clause.iter().flat_map(|clause| &clause.predicates) {
                if let syn::WherePredicate::Type(syn::PredicateType { bounded_ty, bounds: written, .. }) =
                    predicate
                    && let syn::Type::Path(syn::TypePath { qself: None, path }) = bounded_ty
                    && path.segments.len() == name.split("::").count()
                    && path.segments.iter().zip(name.split("::")).all(|(segment, name)| segment.ident == name)
                {
                    bounds.extend(self.lower_bounds(written, state));
                }
            }
        }
        state.bound_depth -= 1;
        Ty::Param { name: name.into(), bounds: bounds.into() }
    }

    /// The traits of a list of bounds, with their supertraits.
    pub(super) fn lower_bounds(
        &self,
        written: &Punctuated<syn::TypeParamBound, syn::Token![+]>,
        state: &mut Lowering,
    ) -> Vec<Bound> {
        let mut bounds = Vec::new();
        for bound in written {
            if let syn::TypeParamBound::Trait(syn::TraitBound {
                modifier: syn::TraitBoundModifier::None,
                path,
                ..
            }) = bound
            {
                self.add_bound(self.lower_bound(path, state), &mut bounds, state);
            }
        }
        bounds
    }

    pub(super) fn lower_bound(&self, path: &syn::Path, state: &mut Lowering) -> Bound {
        let resolved = self.workspace.resolve(self.context, path, Namespace::Type);
        let id = if let Definition::Trait(id) = resolved.definition { Some(id) } else { None };
        let written = path.segments.last().map_or(&syn::PathArguments::None, |last| &last.arguments);
        let mut associated = Vec::new();
        match written {
            syn::PathArguments::None => {}
            syn::PathArguments::Parenthesized(call) => {
                associated.push(("Output".into(), self.lower_result(&call.output, state)))
            }
            syn::PathArguments::AngleBracketed(list) => {
                for argument in &list.args {
                    if let syn::GenericArgument::AssocType(it) = argument {
                        associated.push((name_of(&it.ident), self.lower(&it.ty, state)));
                    }
                }
            }
        }
        Bound { path: resolved.path.into(), id, arguments: self.lower_arguments(written, state), associated }
    }

    fn add_bound(&self, bound: Bound, bounds: &mut Vec<Bound>, state: &mut Lowering) {
        let id = bound.id;
        bounds.push(bound);
        if let Some(id) = id.filter(|_| state.fuel > 0) {
            state.fuel -= 1;
            let context = Context {
                owner: Some(Owner::Trait(id)),
                ..Context::of_module(self.workspace[id].header.module)
            };
            let scope = Scope::at(self.workspace, context).hiding_parameters();
            bounds.extend(scope.lower_bounds(&self.workspace[id].syntax().supertraits, state));
        }
    }

    /// `base::name`.
    pub(super) fn associated_type(&self, base: &Ty, name: &str, state: &mut Lowering) -> Ty {
        if let Some(ty) =
            base.bounds().and_then(|bounds| bounds.iter().find_map(|bound| bound.associated(name)))
        {
            return ty.clone();
        }
        match base {
            Ty::Unknown => Ty::Unknown,
            Ty::Param { name: parent, .. } => self.parameter(&format!("{parent}::{name}"), state),
            Ty::Iterator { item, .. } if name == "Item" => (**item).clone(),
            _ => {
                let mut found = self.workspace.associated_types(base, name, state).into_iter();
                let first = found.next().unwrap_or_default();
                if found.all(|other| other == first) { first } else { Ty::Unknown }
            }
        }
    }
}
