//! What a whole path means where it is written.

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::lookup::Lookup;
use super::{Context, Resolved, TraitInScope, standard};
use crate::rust::workspace::*;

/// The aliases that are followed from one to the next.
const ALIAS_DEPTH: usize = 16;

/// The traits in scope in each module, as far as they are known without reading a foreign crate.
#[derive(Default)]
struct LocalTraits(RefCell<FxHashMap<ModuleId, Rc<[TraitInScope]>>>);

#[derive(Default)]
struct ImplTraits(RefCell<FxHashMap<ImplId, Option<Rc<Resolved>>>>);

impl Context {
    /// Directly in a module, with no `Self` and no generic parameter.
    pub fn of_module(module: ModuleId) -> Self {
        Self { module, owner: None, function: None }
    }
}

impl Workspace {
    /// Where a function's signature is written.
    pub fn context_of(&self, function: FnId) -> Context {
        Context {
            module: self[function].header.module,
            owner: self[function].owner,
            function: Some(function),
        }
    }

    /// The generics of an `impl` or a trait.
    pub fn generics_of(&self, owner: Owner) -> &syn::Generics {
        match owner {
            Owner::Impl(block) => &self[block].syntax().generics,
            Owner::Trait(block) => &self[block].syntax().generics,
        }
    }

    /// What a path means. It knows nothing of variables. A foreign crate is read if the path leads there.
    pub fn resolve(&self, context: Context, path: &syn::Path, namespace: Namespace) -> Resolved {
        Lookup::new(self, true).path(context, path, namespace, 0)
    }

    /// The same without reading a foreign crate: all in those is external, by the path as written.
    pub fn resolve_locally(&self, context: Context, path: &syn::Path, namespace: Namespace) -> Resolved {
        Lookup::new(self, self.is_foreign(context.module)).path(context, path, namespace, 0)
    }

    /// The trait of an `impl`.
    pub fn trait_of(&self, block: ImplId) -> Option<Resolved> {
        Some(self.resolve(
            Context::of_module(self[block].header.module),
            self[block].trait_path()?,
            Namespace::Type,
        ))
    }

    /// The same without reading a foreign crate.
    pub(in crate::rust) fn local_trait_of(&self, block: ImplId) -> Option<Rc<Resolved>> {
        let context = Context::of_module(self[block].header.module);
        let find =
            || Some(Rc::new(self.resolve_locally(context, self[block].trait_path()?, Namespace::Type)));
        self.memo::<ImplTraits>().0.borrow_mut().entry(block).or_insert_with(find).clone()
    }

    /// The trait of an `impl`, if it is one of the user's.
    pub(in crate::rust) fn own_trait_of(&self, block: ImplId) -> Option<TraitId> {
        match self.local_trait_of(block)?.definition {
            Definition::Trait(id) if !self.is_foreign(self[id].header.module) => Some(id),
            _ => None,
        }
    }

    /// The impls of a trait in the crates that are not foreign.
    pub fn impls_of(&self, id: TraitId) -> Vec<ImplId> {
        let is_foreign = self.is_foreign(self[id].header.module);
        let is_it =
            |found: &Resolved| found.definitions().any(|definition| *definition == Definition::Trait(id));
        let implements = |&block: &ImplId| match self.local_trait_of(block) {
            Some(found)
                if is_foreign
                    && matches!(found.definition, Definition::External(_) | Definition::Unknown) =>
            {
                self.trait_of(block).is_some_and(|found| is_it(&found))
            }
            found => found.is_some_and(|found| is_it(&found)),
        };
        self.impls().filter(implements).collect()
    }

    /// A definition with its canonical path.
    pub fn resolved(&self, definition: Definition) -> Resolved {
        let path = match &definition {
            &Definition::Variant(id, index) => {
                format!("{}::{}", self[id].header.path, self[id].variants[index].name)
            }
            Definition::External(name) | Definition::Generic(name) => name.clone(),
            Definition::Primitive(name) => (*name).to_owned(),
            Definition::SelfType(Owner::Impl(block)) => self[*block].header.path.clone(),
            Definition::SelfType(Owner::Trait(_)) => "Self".to_owned(),
            _ => self.header(&definition).map(|header| header.path.clone()).unwrap_or_default(),
        };
        Resolved { definition, alternatives: Vec::new(), path, unresolved: 0 }
    }

    /// The traits whose methods can be called in a module, beside those of the prelude.
    pub fn traits_in_scope(&self, module: ModuleId) -> Vec<TraitInScope> {
        self.imported_traits(module, true)
    }

    /// Whether a trait of the user's crates is in scope in a module.
    pub(in crate::rust) fn sees_trait(&self, module: ModuleId, id: TraitId) -> bool {
        self.local_traits(module).iter().any(|it| it.resolved.definition == Definition::Trait(id))
    }

    /// The imports from other crates than `std` that may bring traits into a module.
    pub(in crate::rust) fn foreign_traits(&self, module: ModuleId) -> Vec<String> {
        let is_foreign =
            |it: &&Resolved| matches!(&it.definition, Definition::External(path) if !standard::is_std(path));
        self.local_traits(module)
            .iter()
            .map(|it| &it.resolved)
            .filter(is_foreign)
            .map(|it| it.path.clone())
            .collect()
    }

    fn local_traits(&self, module: ModuleId) -> Rc<[TraitInScope]> {
        let memo = self.memo::<LocalTraits>();
        memo.0
            .borrow_mut()
            .entry(module)
            .or_insert_with(|| self.imported_traits(module, false).into())
            .clone()
    }

    fn imported_traits(&self, module: ModuleId, reads_foreign: bool) -> Vec<TraitInScope> {
        let lookup = Lookup::new(self, reads_foreign);
        let mut found = Vec::new();
        for source in lookup.glob_closure(module) {
            let Definition::Module(scope) = source else {
                let is_enum = |path: &str| {
                    path.rsplit("::").next().is_some_and(|it| it.starts_with(char::is_uppercase))
                };
                found.extend(
                    matches!(&source, Definition::External(path) if !is_enum(path)).then_some((source, true)),
                );
                continue;
            };
            let declarations = self[scope].declarations.borrow();
            let is_visible = |visibility| self.is_within(module, self.extent(scope, visibility));
            let items = declarations.items.values().flatten().map(|(_, definition)| definition.clone());
            let items = items.filter(|item| self.header(item).is_some_and(|it| is_visible(&it.visibility)));
            let imports =
                declarations.imports.values().flatten().filter(|import| is_visible(&import.visibility));
            let imports = imports.flat_map(|import| lookup.import(scope, import, Namespace::Type));
            let is_trait = |definition: &Definition| match definition {
                Definition::External(path) => standard::may_be_trait(path),
                _ => matches!(definition, Definition::Trait(_)),
            };
            found.extend(items.chain(imports).filter(is_trait).map(|definition| (definition, false)));
        }
        let found = found
            .into_iter()
            .unique()
            .map(|(it, is_glob)| TraitInScope { resolved: self.resolved(it), is_glob });
        found.sorted_by(|left, right| left.resolved.path.cmp(&right.resolved.path)).collect()
    }
}

impl Resolved {
    /// Its definition under each `cfg`.
    pub fn definitions(&self) -> impl Iterator<Item = &Definition> {
        std::iter::once(&self.definition).chain(&self.alternatives)
    }
}

impl Lookup<'_> {
    fn path(&self, context: Context, path: &syn::Path, namespace: Namespace, depth: usize) -> Resolved {
        let workspace = self.workspace;
        let mut names = path.segments.iter().map(|segment| name_of(&segment.ident));
        let first = names.next().unwrap_or_default();
        let namespace_at = |left: usize| if left == 0 { namespace } else { Namespace::Type };
        let mut unresolved = names.len();
        let mut found = match context.owner {
            Some(owner) if first == "Self" => self.self_type(owner, depth),
            _ if namespace != Namespace::Macro && self.is_generic(context, &first) => {
                vec![Definition::Generic(first.clone())]
            }
            _ => self.first(context.module, &first, namespace_at(unresolved), path.leading_colon.is_some()),
        };
        // `use std::u32` or `use std::str` leaves the type as it is.
        if let Some(primitive) = standard::primitive(&first)
            && namespace == Namespace::Type
            && unresolved == 0
            && found.iter().all(|it| matches!(it, Definition::Module(_) | Definition::External(_)))
        {
            found = vec![Definition::Primitive(primitive)];
        }
        if found.is_empty() {
            found = self.guess(context.module, &first, unresolved > 0);
        }
        for name in names {
            let parents: Vec<_> = found.iter().flat_map(|parent| self.behind_alias(parent, depth)).collect();
            let is_associated = |parent: &Definition| match parent {
                Definition::External(path) => {
                    let last = path.rsplit("::").next().unwrap_or(path);
                    let is_variant =
                        name.starts_with(char::is_uppercase) && name.contains(char::is_lowercase);
                    last.starts_with(char::is_uppercase) && !is_variant
                }
                _ => false,
            };
            let parents = parents.iter().filter(|parent| !is_associated(parent));
            let members = parents.flat_map(|parent| self.member(parent, &name, namespace_at(unresolved - 1)));
            let mut members: Vec<_> = members.map(|meaning| meaning.definition).collect();
            if let (true, Some(&Definition::Module(module))) = (members.is_empty(), found.first()) {
                members = self.guess(module, &name, false);
            }
            if members.is_empty() {
                break;
            }
            (found, unresolved) = (members, unresolved - 1);
        }
        let mut found = found.into_iter().unique();
        let Some(definition) = found.next() else {
            return Resolved {
                definition: Definition::Unknown,
                alternatives: Vec::new(),
                path: first,
                unresolved,
            };
        };
        Resolved { alternatives: found.collect(), unresolved, ..workspace.resolved(definition) }
    }

    fn is_generic(&self, context: Context, name: &str) -> bool {
        let workspace = self.workspace;
        let own = context.function.map(|function| &workspace[function].signature().generics);
        let all = own.into_iter().chain(context.owner.map(|owner| workspace.generics_of(owner)));
        all.flat_map(|generics| &generics.params).any(|parameter| match parameter {
            syn::GenericParam::Type(parameter) => parameter.ident == name,
            syn::GenericParam::Const(parameter) => parameter.ident == name,
            syn::GenericParam::Lifetime(_) => false,
        })
    }

    fn self_type(&self, owner: Owner, depth: usize) -> Vec<Definition> {
        let Owner::Impl(block) = owner else { return vec![Definition::SelfType(owner)] };
        let block = &self.workspace[block];
        let found =
            self.named_type(block.header.module, &block.syntax().generics, &block.syntax().self_ty, depth);
        let is_adt = !found.is_empty() && found.iter().all(|it| matches!(it, Definition::Adt(_)));
        if is_adt { found } else { vec![Definition::SelfType(owner)] }
    }

    /// The definition itself, or for an alias what it stands for, whose variants it has too.
    fn behind_alias(&self, definition: &Definition, depth: usize) -> Vec<Definition> {
        let &Definition::Alias(id) = definition else { return vec![definition.clone()] };
        let alias = &self.workspace[id];
        self.named_type(alias.header.module, &alias.generics, &alias.ty, depth)
    }

    fn named_type(
        &self,
        module: ModuleId,
        generics: &syn::Generics,
        ty: &syn::Type,
        depth: usize,
    ) -> Vec<Definition> {
        let syn::Type::Path(syn::TypePath { qself: None, path }) = ty else { return Vec::new() };
        if depth >= ALIAS_DEPTH || generics.type_params().any(|parameter| path.is_ident(&parameter.ident)) {
            return Vec::new();
        }
        let found = self.path(Context::of_module(module), path, Namespace::Type, depth + 1);
        let definitions = found.definitions().filter(|_| found.unresolved == 0).take(2);
        definitions.flat_map(|definition| self.behind_alias(definition, depth + 1)).collect()
    }
}
