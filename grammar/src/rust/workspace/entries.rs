//! The entry in the tables for each kind of item.

use quote::ToTokens;

use super::attributes::{self, may_have};
use super::collect::{Collected, Collector, Position};
use super::*;
use crate::rust::syntax::visit::Visit;

impl Collector<'_> {
    pub fn item(&mut self, at: &Position, item: Item) -> Collected {
        let tables = &self.workspace.tables;
        let declarations = &self.workspace[at.module].declarations;
        match &*item.clone() {
            syn::Item::Fn(syntax) => {
                let id = self.function(&at.under(&syntax.attrs), &item, 0, None, &syntax.sig, &syntax.vis);
                return self.bodies(at, &[id]);
            }
            syn::Item::Impl(syntax)
                if self.workspace.is_foreign(at.module) && outline::omitted_members(syntax).is_some() =>
            {
                self.outlined_impl(&at.under(&syntax.attrs), item, syntax);
            }
            syn::Item::Impl(syntax) => return self.impl_block(&at.under(&syntax.attrs), item, syntax),
            syn::Item::Trait(syntax) => return self.trait_block(&at.under(&syntax.attrs), item, syntax),
            syn::Item::Mod(syntax) => return self.module(&at.under(&syntax.attrs), &item, syntax),
            syn::Item::Struct(syn::ItemStruct { attrs, vis, ident, generics, fields, .. }) => {
                let variants = vec![self.variant(at, ident, attrs, fields)];
                self.adt(at, AdtKind::Struct, (attrs, vis, ident, generics), variants);
            }
            syn::Item::Union(syn::ItemUnion { attrs, vis, ident, generics, fields, .. }) => {
                let variants = vec![self.variant(at, ident, attrs, &fields.clone().into())];
                self.adt(at, AdtKind::Union, (attrs, vis, ident, generics), variants);
            }
            syn::Item::Enum(syn::ItemEnum { attrs, vis, ident, generics, variants, .. }) => {
                let variants = variants.iter().map(|it| self.variant(at, &it.ident, &it.attrs, &it.fields));
                self.adt(at, AdtKind::Enum, (attrs, vis, ident, generics), variants.collect());
            }
            syn::Item::Const(syn::ItemConst { attrs, vis, ident, expr, .. }) => {
                let at = at.under(attrs);
                self.global(&at, item, 0, GlobalKind::Const, vis, ident);
                // Of another crate, only `const _` is searched: it is there for the impls in it.
                if ident == "_" || !self.workspace.is_foreign(at.module) {
                    return self.nested(at, |nested| nested.visit_expr(expr));
                }
            }
            syn::Item::Static(syn::ItemStatic { attrs, vis, ident, expr, mutability, .. }) => {
                let kind = match mutability {
                    _ if has_attribute(attrs, "thread_local") => GlobalKind::ThreadLocal,
                    syn::StaticMutability::Mut(_) => GlobalKind::StaticMut,
                    _ => GlobalKind::Static,
                };
                self.global(&at.under(attrs), item, 0, kind, vis, ident);
                if !self.workspace.is_foreign(at.module) {
                    return self.nested(at.under(attrs), |nested| nested.visit_expr(expr));
                }
            }
            syn::Item::Type(syn::ItemType { attrs, vis, ident, generics, ty, .. }) => {
                let header = self.named(&at.under(attrs), ident, vis);
                self.declare(
                    at,
                    &header.name,
                    Namespace::Type,
                    Definition::Alias(tables.aliases.len().into()),
                );
                tables.aliases.push(Box::new(Alias {
                    header,
                    generics: generics.clone(),
                    ty: (**ty).clone(),
                }));
            }
            syn::Item::ForeignMod(block) => {
                let at = &at.under(&block.attrs);
                for (index, member) in block.items.iter().enumerate() {
                    if let syn::ForeignItem::Fn(function) = member {
                        self.function(at, &item, index, None, &function.sig, &function.vis);
                    } else if let syn::ForeignItem::Static(global) = member {
                        self.global(
                            at,
                            item.clone(),
                            index,
                            GlobalKind::StaticMut,
                            &global.vis,
                            &global.ident,
                        );
                    }
                }
            }
            syn::Item::Use(syntax) => {
                let prefix = import(&at.under(&syntax.attrs), &syntax.vis, syntax.leading_colon.is_some());
                declarations.borrow_mut().import(prefix, &syntax.tree);
            }
            syn::Item::ExternCrate(syn::ItemExternCrate { attrs, vis, ident, rename, .. }) => {
                let segment = if ident == "self" { "crate".into() } else { name_of(ident) };
                let mut declarations = declarations.borrow_mut();
                declarations.macro_crates.extend(may_have(attrs, "macro_use").then(|| segment.clone()));
                let name = name_of(rename.as_ref().map_or(ident, |(_, name)| name));
                let import = Import { is_extern_crate: true, ..import(&at.under(attrs), vis, true) };
                let import = Import { segments: vec![segment], is_type_only: true, ..import };
                declarations.imports.entry(name).or_default().push(import);
            }
            syn::Item::Macro(syn::ItemMacro { attrs, ident: Some(name), mac, .. }) => {
                self.macro_rules(&at.under(attrs), name, may_have(attrs, "macro_export"), mac);
            }
            syn::Item::Macro(call) => return self.macro_call(&at.under(&call.attrs), &call.mac, true),
            _ => declarations.borrow_mut().is_incomplete = true,
        }
        Ok(())
    }

    fn named(&self, at: &Position, name: &syn::Ident, visibility: &syn::Visibility) -> Header {
        self.header(at, name_of(name), name.span(), visibility)
    }

    /// `owner` comes with its canonical path and its name in a report.
    fn function(
        &self,
        at: &Position,
        item: &Item,
        member: usize,
        owner: Option<(Owner, &str, &str)>,
        signature: &syn::Signature,
        visibility: &syn::Visibility,
    ) -> FnId {
        let tables = &self.workspace.tables;
        let id = FnId::new(tables.functions.len());
        let mut header = self.named(at, &signature.ident, visibility);
        let mut display_name = header.name.clone();
        match owner {
            Some((_, path, name)) => {
                header.path = format!("{path}::{}", header.name);
                display_name = format!("{name}::{}", header.name);
            }
            None => self.declare(at, &header.name, Namespace::Value, Definition::Function(id)),
        }
        let mut indexes = tables.indexes.borrow_mut();
        indexes.functions.entry(header.name.clone()).or_default().push(id);
        indexes.own_functions.extend((!self.workspace.is_foreign(at.module)).then_some(id));
        let (owner, parent, item) = (owner.map(|(owner, ..)| owner), at.function, item.clone());
        tables.functions.push(Box::new(Function {
            header,
            display_name,
            owner,
            parent,
            item,
            member,
            reading: None.into(),
            late_body: Default::default(),
        }));
        id
    }

    fn bodies(&mut self, at: &Position, functions: &[FnId]) -> Collected {
        // The items in the bodies of another crate are collected when a name is looked up there.
        for &id in functions.iter().filter(|_| !self.workspace.is_foreign(at.module)) {
            let function = &self.workspace[id];
            // A body that was left out has no item.
            if let Some(body) = function.written_body() {
                let inside = Position { function: Some(id), ..at.under(function.attributes()) };
                self.nested(inside, |nested| nested.visit_block(body))?;
            }
        }
        Ok(())
    }

    pub fn impl_block(&mut self, at: &Position, item: Item, syntax: &syn::ItemImpl) -> Collected {
        let workspace = self.workspace;
        let id = ImplId::new(workspace.tables.impls.len());
        let self_type = compact(&syntax.self_ty);
        let name = match &syntax.trait_ {
            Some((_, path, _)) => format!("<{self_type} as {}>", compact(path)),
            None => format!("<{self_type}>"),
        };
        let header = self.header(at, name, syntax.impl_token.span, &syn::Visibility::Inherited);
        let short = match &*syntax.self_ty {
            syn::Type::Path(ty) if let Some(last) = ty.path.segments.last() => name_of(&last.ident),
            _ => self_type,
        };
        let owner = Some((Owner::Impl(id), &*header.path, &*short));
        let (mut functions, mut calls) = (Vec::new(), Vec::new());
        for (index, member) in syntax.items.iter().enumerate() {
            if let syn::ImplItem::Fn(it) = member {
                functions.push(self.function(&at.under(&it.attrs), &item, index, owner, &it.sig, &it.vis));
            } else if let syn::ImplItem::Macro(call) = member {
                calls.push(call);
            }
        }
        let mut indexes = workspace.tables.indexes.borrow_mut();
        indexes.impls.entry(at.file).or_default().push(id);
        indexes.own_impls.extend((!workspace.is_foreign(at.module)).then_some(id));
        drop(indexes);
        let has_types = syntax.items.iter().any(|member| matches!(member, syn::ImplItem::Type(_)));
        workspace.tables.impls.push(Box::new(Impl { header, functions, has_types, item }));
        self.bodies(at, &workspace[id].functions)?;
        calls.into_iter().try_for_each(|call| self.impl_macro_call(&at.under(&call.attrs), syntax, &call.mac))
    }

    fn trait_block(&mut self, at: &Position, item: Item, syntax: &syn::ItemTrait) -> Collected {
        let workspace = self.workspace;
        let id = TraitId::new(workspace.tables.traits.len());
        let header = self.named(at, &syntax.ident, &syntax.vis);
        self.declare(at, &header.name, Namespace::Type, Definition::Trait(id));
        let owner = Some((Owner::Trait(id), &*header.path, &*header.name));
        let function = |(index, member): (usize, &syn::TraitItem)| {
            let syn::TraitItem::Fn(it) = member else { return None };
            Some(self.function(
                &at.under(&it.attrs),
                &item,
                index,
                owner,
                &it.sig,
                &syn::Visibility::Inherited,
            ))
        };
        let functions = syntax.items.iter().enumerate().filter_map(function).collect();
        workspace.tables.traits.push(Box::new(Trait { header, functions, item }));
        self.bodies(at, &workspace[id].functions)
    }

    fn adt(
        &self,
        at: &Position,
        kind: AdtKind,
        (attributes, visibility, name, generics): (
            &[syn::Attribute],
            &syn::Visibility,
            &syn::Ident,
            &syn::Generics,
        ),
        variants: Vec<Variant>,
    ) {
        let adts = &self.workspace.tables.adts;
        let header = self.named(&at.under(attributes), name, visibility);
        self.declare(at, &header.name, Namespace::Type, Definition::Adt(adts.len().into()));
        if kind == AdtKind::Struct && variants.iter().all(|variant| variant.style != Style::Named) {
            self.declare(at, &header.name, Namespace::Value, Definition::Adt(adts.len().into()));
        }
        let (derives, conditional_derives) = attributes::derives(attributes);
        let (generics, is_non_exhaustive) = (generics.clone(), may_have(attributes, "non_exhaustive"));
        adts.push(Box::new(Adt {
            header,
            kind,
            generics,
            variants,
            is_non_exhaustive,
            derives,
            conditional_derives,
        }));
    }

    fn variant(
        &self,
        at: &Position,
        name: &syn::Ident,
        attributes: &[syn::Attribute],
        fields: &syn::Fields,
    ) -> Variant {
        let field = |(index, field): (usize, &syn::Field)| {
            let first = || field.ty.to_token_stream().into_iter().next().map(|token| token.span());
            let span = field.ident.as_ref().map(syn::Ident::span).or_else(first).unwrap_or(name.span());
            Field {
                name: field.ident.as_ref().map_or_else(|| index.to_string(), name_of),
                ty: field.ty.clone(),
                visibility: field.vis.clone(),
                span: self.address(at, span),
                is_conditional: may_have(&field.attrs, "cfg"),
            }
        };
        Variant {
            name: name_of(name),
            style: match fields {
                syn::Fields::Named(_) => Style::Named,
                syn::Fields::Unnamed(_) => Style::Tuple,
                syn::Fields::Unit => Style::Unit,
            },
            fields: fields.iter().enumerate().map(field).collect(),
            conditions: attributes
                .iter()
                .filter(|attribute| attribute.path().is_ident("cfg"))
                .cloned()
                .collect(),
            is_non_exhaustive: may_have(attributes, "non_exhaustive"),
        }
    }

    fn global(
        &self,
        at: &Position,
        item: Item,
        member: usize,
        kind: GlobalKind,
        visibility: &syn::Visibility,
        name: &syn::Ident,
    ) {
        let globals = &self.workspace.tables.globals;
        let header = self.named(at, name, visibility);
        self.declare(at, &header.name, Namespace::Value, Definition::Global(globals.len().into()));
        globals.push(Box::new(Global { header, kind, item, member }));
    }

    fn macro_rules(&mut self, at: &Position, name: &syn::Ident, is_exported: bool, syntax: &syn::Macro) {
        let workspace = self.workspace;
        let id = MacroId::new(workspace.tables.macros.len());
        let mut header = self.named(at, name, &syn::Visibility::Inherited);
        if is_exported {
            let root = &workspace[workspace[self.krate].root];
            header.path = format!("{}::{}", root.header.path, header.name);
            header.visibility = root.header.visibility.clone();
            let mut indexes = workspace.tables.indexes.borrow_mut();
            indexes.exported_macros.entry((self.krate, header.name.clone())).or_default().push(id);
        }
        Rc::make_mut(&mut self.macros).entry(header.name.clone()).or_default().push(id);
        workspace[at.module]
            .declarations
            .borrow_mut()
            .macros
            .entry(header.name.clone())
            .or_default()
            .push(id);
        let (rules, parsed) = (syntax.tokens.clone(), Default::default());
        workspace.tables.macros.push(Box::new(Macro { header, rules, parsed }));
    }
}

fn import(at: &Position, visibility: &syn::Visibility, is_global: bool) -> Import {
    let (visibility, is_conditional) = (visibility.clone(), at.is_conditional);
    Import {
        segments: Vec::new(),
        is_global,
        is_extern_crate: false,
        is_type_only: false,
        is_conditional,
        visibility,
    }
}

/// Syntax as text, without spaces.
fn compact(syntax: &impl ToTokens) -> String {
    syntax.to_token_stream().to_string().split(' ').collect()
}
