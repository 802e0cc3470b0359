//! The items that are no functions: types, constants, statics, macros, and the heads of traits,
//! impls and modules. Beside them stand the files that decide how a crate is built.

use std::collections::BTreeMap;
use std::fs;

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::FxHashMap;

use super::spelling::{Spelling, words_of};
use super::{Comparison, Difference};
use crate::Span;
use crate::rust::names::{Context, is_prelude_macro};
use crate::rust::sites::Traversals;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{flatten, macro_item, macro_name, name_of};
use crate::rust::types::Ty;
use crate::rust::workspace::{
    Definition, FileId, ModuleId, Namespace, Origin, Workspace, declares_statics, is_test,
};

/// The files beside a crate's manifest that both versions must agree on, if both have them.
const BUILD_FILES: [&str; 3] = ["Cargo.toml", "Cargo.lock", "build.rs"];

/// What one version declares outside its tests.
#[derive(Default)]
pub(super) struct Inventory {
    /// By what a message calls them. Those under different `cfg`s share a name.
    items: BTreeMap<String, Vec<Item>>,
    /// Its modules. A block that declares items counts as one.
    pub modules: Vec<ModuleId>,
    /// The words that a macro or a renaming import may put in the place of its name.
    pub stands_for: FxHashMap<String, Vec<String>>,
    /// The words in the expressions, macros and attributes of items. Any of them may be a function.
    pub evaluated: Vec<String>,
    /// The visitors that no other crate can name: the canonical paths of the trait and of the type.
    visitors: Vec<[String; 2]>,
}

struct Item {
    spelling: Spelling,
    module: ModuleId,
    span: Option<Span>,
    presence: Presence,
}

/// When one version may have an item that the other lacks.
enum Presence {
    /// Always: it does nothing unless it is named.
    Free,
    /// If that version alone has one of these types or traits.
    With(Vec<String>),
    /// If that version alone has this private visitor, wherever its `impl` stands.
    Visitor([String; 2]),
    Required,
}

struct Census<'w> {
    workspace: &'w Workspace,
    traversals: &'w Traversals<'w>,
    module: ModuleId,
    inventory: Inventory,
}

impl Inventory {
    pub fn of(workspace: &Workspace) -> Inventory {
        let crates = workspace.loaded_crates().filter(|own| own.origin != Origin::Foreign).collect_vec();
        let (mut inventory, traversals) = (Inventory::default(), &Traversals::of(workspace));
        for own in crates {
            let mut census = Census { workspace, traversals, module: own.root, inventory };
            census.module(own.root, &[], None);
            for (manifest, name) in own.manifest.iter().cartesian_product(BUILD_FILES) {
                let Ok(text) = fs::read_to_string(manifest.with_file_name(name)) else { continue };
                let mut lines =
                    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("# "));
                let presence = if name == "Cargo.lock" {
                    Presence::Free
                } else {
                    Presence::With(vec![own.name.clone()])
                };
                census.add_file(
                    format!("the {name} of `{}`", own.name),
                    lines.join("\n").as_bytes(),
                    presence,
                );
            }
            inventory = census.inventory;
        }
        inventory
    }
}

impl Census<'_> {
    fn path(&self) -> &str {
        &self.workspace[self.module].header.path
    }

    fn address(&self, span: proc_macro2::Span) -> Span {
        self.workspace.span(self.workspace[self.module].file, span)
    }

    fn add(&mut self, name: String, spelling: Spelling, span: proc_macro2::Span, presence: Presence) {
        let item = Item { spelling, module: self.module, span: Some(self.address(span)), presence };
        self.inventory.items.entry(name).or_default().push(item);
    }

    fn add_named(&mut self, name: &syn::Ident, item: &syn::Item, presence: Presence) {
        let path = format!("`{}::{}`", self.path(), name_of(name));
        self.add(path, Spelling::of_item(item), name.span(), presence);
    }

    /// Its bytes are written as numbers, so that they hold no names.
    fn add_file(&mut self, name: String, bytes: &[u8], presence: Presence) {
        let spelling = Spelling::of_text(bytes.iter().join("_"));
        self.inventory.items.entry(name).or_default().push(Item {
            spelling,
            module: self.module,
            span: None,
            presence,
        });
    }

    /// `inline` are its items, unless it has a file of its own.
    fn module(&mut self, module: ModuleId, attributes: &[syn::Attribute], inline: Option<&[syn::Item]>) {
        let (own, outer) = (&self.workspace[module], std::mem::replace(&mut self.module, module));
        let file = &self.workspace[own.file].syntax;
        let mut spelling = Spelling::of_attributes(attributes);
        if inline.is_none() {
            spelling = spelling.and(Spelling::of_attributes(&file.attrs));
            self.included_files(own.file);
        }
        let item = Item { spelling, module, span: Some(own.header.span), presence: Presence::Free };
        self.inventory
            .items
            .entry(format!("the attributes of `{}`", own.header.path))
            .or_default()
            .push(item);
        self.inventory.modules.push(module);
        inline.unwrap_or(&file.items).iter().for_each(|item| self.visit_item(item));
        self.module = outer;
    }

    /// The files that `include!("..")` and its like name, but not for documentation.
    fn included_files(&mut self, file: FileId) {
        let file = &self.workspace[file];
        if !file.source.text().contains("include") {
            return;
        }
        // A call at the very start needs three tokens before it too.
        let syntax = &*file.syntax;
        for (bracket, attribute, equals, call, bang, _, path) in
            flatten(quote::quote!(;;; #syntax)).iter().tuple_windows()
        {
            if matches!(&*call.text, "include" | "include_str" | "include_bytes")
                && bang.text == "!"
                && [&*bracket.text, &attribute.text, &equals.text] != ["[", "doc", "="]
                && let Ok(path) = syn::parse_str::<syn::LitStr>(&path.text).map(|path| path.value())
            {
                let bytes = fs::read(file.path.with_file_name(&path)).unwrap_or_default();
                self.add_file(format!("the file `{path}`"), &bytes, Presence::Free);
            }
        }
    }

    fn modules_of(&self, item: &syn::ItemMod) -> Vec<ModuleId> {
        let (declarations, span) =
            (self.workspace[self.module].declarations.borrow(), self.address(item.ident.span()));
        let declared = declarations.items.get(&name_of(&item.ident)).into_iter().flatten();
        let modules =
            declared.filter_map(|(_, own)| if let Definition::Module(own) = *own { Some(own) } else { None });
        modules
            .filter(|&own| self.workspace[own].header.span == span && !self.workspace[own].header.is_test)
            .collect()
    }

    fn trait_block(&mut self, block: &syn::ItemTrait) {
        let items = block.items.iter().filter(|member| !matches!(member, syn::TraitItem::Fn(_)));
        let head = syn::ItemTrait { items: items.cloned().collect(), ..block.clone() };
        self.add_named(&block.ident, &head.into(), Presence::Free);
    }

    fn impl_block(&mut self, block: &syn::ItemImpl) {
        let members = block.items.iter().filter(|member| !matches!(member, syn::ImplItem::Fn(_))).cloned();
        let with = |items| Spelling::of_item(&syn::ItemImpl { items, ..head_of(block) }.into());
        let implemented = block.trait_.as_ref().map(|(_, path, _)| path);
        let mut named = Named { census: self, generics: &block.generics, paths: Vec::new() };
        named.visit_type(&block.self_ty);
        implemented.into_iter().for_each(|path| named.visit_path(path));
        let (paths, span) = (named.paths, block.impl_token.span);
        let ty = block.self_ty.to_token_stream().to_string().replace(' ', "");
        let name = match implemented {
            Some(path) => format!(
                "`impl {} for {ty}` in `{}`",
                path.to_token_stream().to_string().replace(' ', ""),
                self.path()
            ),
            None => format!("`impl {ty}` in `{}`", self.path()),
        };
        if implemented.is_some() {
            let visitor = self.private_visitor(span);
            self.inventory.visitors.extend(visitor.clone());
            let presence = visitor.map_or(Presence::With(paths), Presence::Visitor);
            return self.add(name, with(members.collect()), span, presence);
        }
        // A step names an associated constant by its type, which does not say where its `impl` is.
        for member in members {
            self.add(
                format!("a constant or macro of {name}"),
                with(vec![member]),
                span,
                Presence::With(paths.clone()),
            );
        }
    }

    /// The trait and type of the `impl` at a place, if it makes a visitor of a type that no other crate can
    /// name. It acts only where such a value is walked with, and without it that would not compile, as
    /// there is no `Deref` to fall back on.
    fn private_visitor(&self, span: proc_macro2::Span) -> Option<[String; 2]> {
        let (workspace, address) = (self.workspace, self.address(span));
        let block = workspace.impls().find(|&own| workspace[own].header.span == address)?;
        let ty @ Ty::Adt { id, .. } = workspace.self_type(block) else { return None };
        let is_private = !workspace.is_exported(&Definition::Adt(id))
            && workspace.impls_named(&ty, "Deref").is_empty()
            && self.traversals.visitors().has_impl(block);
        is_private.then(|| Some([workspace.trait_of(block)?.path, workspace[id].header.path.clone()]))?
    }

    fn macro_call(&mut self, item: &syn::Item, call: &syn::Macro) {
        let name = format!("a call of `{}!` in `{}`", macro_name(call), self.path());
        self.add(name, Spelling::of_item(item), call.bang_token.span, Presence::Required);
        Evaluated(self).visit_item(item);
    }

    fn macro_rules(&mut self, name: &syn::Ident, item: &syn::Item, rules: &syn::Macro) {
        let is_redefined = self.inventory.stands_for.contains_key(&name_of(name));
        self.inventory.stands_for.entry(name_of(name)).or_default().extend(words_of(rules.tokens.clone()));
        self.add(format!("the macro `{name}`"), Spelling::of_item(item), name.span(), Presence::Free);
        // Which definition a call means depends on where in the file it stands.
        let (declarations, word) = (self.workspace[self.module].declarations.borrow(), name_of(name));
        let is_imported =
            declarations.imports.get(&word).into_iter().flatten().any(|own| own.segments.len() > 1);
        let namesakes = declarations.macros.get(&word).into_iter().flatten();
        let hides_its_own =
            is_redefined && namesakes.filter(|&&own| !self.workspace[own].header.is_conditional).count() > 1;
        if is_imported || hides_its_own || is_prelude_macro(&word) {
            let text = self.workspace[self.workspace[self.module].file].source.text();
            self.add_file(
                format!("the file that defines `{name}!` again"),
                text.as_bytes(),
                Presence::Required,
            );
        }
    }

    fn evaluate(&mut self, syntax: &impl ToTokens) {
        self.inventory.evaluated.extend(words_of(syntax.to_token_stream()));
    }
}

/// An `impl` without its members.
pub(super) fn head_of(block: &syn::ItemImpl) -> syn::ItemImpl {
    syn::ItemImpl {
        attrs: block.attrs.clone(),
        generics: block.generics.clone(),
        trait_: block.trait_.clone(),
        self_ty: block.self_ty.clone(),
        items: Vec::new(),
        ..*block
    }
}

impl Visit<'_> for Census<'_> {
    fn visit_item(&mut self, item: &syn::Item) {
        use syn::Item as Is;
        if is_test(attributes_of(item)) {
            return;
        }
        match item {
            Is::Fn(function) => return self.visit_block(&function.block),
            Is::Use(import) => return self.visit_item_use(import),
            Is::Mod(own) => {
                let inline = own.content.as_ref().map(|(_, items)| &items[..]);
                return self
                    .modules_of(own)
                    .into_iter()
                    .for_each(|module| self.module(module, &own.attrs, inline));
            }
            Is::Trait(block) => self.trait_block(block),
            Is::Impl(block) => self.impl_block(block),
            Is::Macro(syn::ItemMacro { ident: Some(name), mac, .. }) => {
                return self.macro_rules(name, item, mac);
            }
            Is::Macro(call) => return self.macro_call(item, &call.mac),
            // `#[global_allocator]` and `#[used]` make a static act unnamed.
            Is::Static(own) if !Spelling::of_attributes(&own.attrs).is_empty() => {
                self.add_named(&own.ident, item, Presence::Required)
            }
            Is::Const(syn::ItemConst { ident, .. })
            | Is::Static(syn::ItemStatic { ident, .. })
            | Is::Type(syn::ItemType { ident, .. })
            | Is::Struct(syn::ItemStruct { ident, .. })
            | Is::Enum(syn::ItemEnum { ident, .. })
            | Is::Union(syn::ItemUnion { ident, .. }) => self.add_named(ident, item, Presence::Free),
            // `syn::Item` is open. What is not known here must not change at all.
            _ => {
                let span = syn::spanned::Spanned::span(item);
                self.add(
                    format!("an `extern` item of `{}`", self.path()),
                    Spelling::of_item(item),
                    span,
                    Presence::Required,
                )
            }
        }
        Evaluated(self).visit_item(item);
        visit::visit_item(self, item);
    }

    fn visit_block(&mut self, block: &syn::Block) {
        let inner = self.workspace.module_of_block(self.module, block);
        let outer = std::mem::replace(&mut self.module, inner);
        self.inventory.modules.extend((inner != outer).then_some(inner));
        for statement in &block.stmts {
            match statement {
                syn::Stmt::Macro(syn::StmtMacro { attrs, mac, .. }) if declares_statics(mac) => {
                    self.visit_item(&macro_item(attrs, mac))
                }
                syn::Stmt::Macro(_) | syn::Stmt::Item(_) | syn::Stmt::Local(_) | syn::Stmt::Expr(..) => {
                    self.visit_stmt(statement)
                }
            }
        }
        self.module = outer;
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        if self.workspace.may_give_impl(self.workspace[self.module].file, call) {
            self.macro_call(&macro_item(&[], call), call);
        }
    }

    fn visit_use_rename(&mut self, import: &syn::UseRename) {
        self.inventory.stands_for.entry(name_of(&import.rename)).or_default().push(name_of(&import.ident));
    }
}

fn attributes_of(item: &syn::Item) -> &[syn::Attribute] {
    use syn::Item as Is;
    match item {
        Is::Const(syn::ItemConst { attrs, .. })
        | Is::Enum(syn::ItemEnum { attrs, .. })
        | Is::ExternCrate(syn::ItemExternCrate { attrs, .. })
        | Is::Fn(syn::ItemFn { attrs, .. })
        | Is::Impl(syn::ItemImpl { attrs, .. })
        | Is::Macro(syn::ItemMacro { attrs, .. })
        | Is::Mod(syn::ItemMod { attrs, .. })
        | Is::Static(syn::ItemStatic { attrs, .. })
        | Is::Struct(syn::ItemStruct { attrs, .. })
        | Is::Trait(syn::ItemTrait { attrs, .. })
        | Is::Type(syn::ItemType { attrs, .. }) => attrs,
        _ => &[],
    }
}

/// Notes what an item evaluates outside the bodies of its functions.
struct Evaluated<'c, 'w>(&'c mut Census<'w>);

impl Visit<'_> for Evaluated<'_, '_> {
    fn visit_expr(&mut self, expression: &syn::Expr) {
        self.0.evaluate(expression);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.0.evaluate(call);
    }

    fn visit_attribute(&mut self, attribute: &syn::Attribute) {
        let words = Spelling::of_attributes(std::slice::from_ref(attribute));
        self.0.inventory.evaluated.extend(words.words().map(str::to_owned));
    }

    fn visit_block(&mut self, _: &syn::Block) {}
}

/// Collects the canonical paths of the structs, enums and traits that a type is written with.
struct Named<'c, 'w> {
    census: &'c Census<'w>,
    generics: &'c syn::Generics,
    paths: Vec<String>,
}

impl Visit<'_> for Named<'_, '_> {
    fn visit_expr(&mut self, _: &syn::Expr) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if self.generics.type_params().any(|parameter| path.is_ident(&parameter.ident)) {
            return;
        }
        let Census { workspace, module, .. } = *self.census;
        let found = workspace.resolve_locally(Context::of_module(module), path, Namespace::Type);
        let is_own = matches!(found.definition, Definition::Adt(_) | Definition::Trait(_));
        if is_own && found.unresolved == 0 && found.alternatives.is_empty() {
            self.paths.push(found.path);
        }
        visit::visit_path(self, path);
    }
}

impl Comparison<'_> {
    pub(super) fn compare_items(&self) -> Result<(), Difference> {
        for name in self.inventories.iter().flat_map(|own| own.items.keys()).unique() {
            let lists =
                self.inventories.each_ref().map(|own| own.items.get(name).map_or(&[][..], Vec::as_slice));
            for index in 0..lists[0].len().max(lists[1].len()) {
                let items = lists.map(|list| list.get(index));
                let spans = items.map(|item| item.and_then(|own| own.span));
                let reason = match items {
                    [Some(old), Some(new)] if old.spelling != new.spelling => format!("{name} has changed"),
                    [Some(old), Some(new)] => {
                        match self.changed_name(&old.spelling, [old.module, new.module]) {
                            Some(word) => format!("{name} uses `{word}`, which means something else"),
                            None => continue,
                        }
                    }
                    [Some(only), None] if self.may_lack(1, only, lists[1]) => continue,
                    [None, Some(only)] if self.may_lack(0, only, lists[0]) => continue,
                    [_, None] | [None, _] => format!("only one version has {name}"),
                };
                return Err(Difference { reason, spans });
            }
        }
        Ok(())
    }

    /// Whether a version, which has `namesakes`, may lack an item of the other.
    fn may_lack(&self, side: usize, item: &Item, namesakes: &[Item]) -> bool {
        namesakes.is_empty()
            && match &item.presence {
                Presence::Free => true,
                Presence::With(paths) => {
                    paths.iter().any(|path| self.declares(1 - side, path) && !self.declares(side, path))
                }
                Presence::Visitor(paths) => !self.inventories[side].visitors.contains(paths),
                Presence::Required => false,
            }
    }

    /// Whether a version has a type, trait or crate written out in its source.
    pub(super) fn declares(&self, side: usize, path: &str) -> bool {
        let items = &self.inventories[side].items;
        items.contains_key(&format!("`{path}`")) || items.contains_key(&format!("the attributes of `{path}`"))
    }
}
