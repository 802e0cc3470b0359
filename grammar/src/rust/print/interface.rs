//! Which types another crate can get hold of. A `pub` type in a private module has no name there,
//! and may still be returned by a function that has one.
//!
//! This goes by names alone, and so finds too many rather than too few.

use rustc_hash::{FxHashMap, FxHashSet};
use syn::{ImplItem, Item, Visibility};

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{name_of, words};
use crate::rust::workspace::{Definition, FnId, Owner, Workspace};

/// For each name, the names that a crate can reach through it. Those under the empty name are always reachable.
#[derive(Default)]
struct Interfaces(FxHashMap<String, Vec<String>>);

/// Whether another crate may call a function.
pub(super) fn is_callable_outside(workspace: &Workspace, function: FnId) -> bool {
    let is_exported = workspace.is_exported(&Definition::Function(function));
    let Some(Owner::Impl(block)) = workspace[function].owner else { return is_exported };
    let block = workspace[block].syntax();
    is_exported && (block.trait_.is_some() || is_any_shown(workspace, words(&block.self_ty)))
}

fn is_any_shown(workspace: &Workspace, wanted: Vec<String>) -> bool {
    let mut interfaces = Interfaces::default();
    workspace.own_files().for_each(|file| interfaces.visit_file(&workspace.file(file).syntax));
    let (mut pending, mut shown) = (workspace.exported_names(), FxHashSet::default());
    pending.push(String::new());
    while let Some(name) = pending.pop() {
        pending.extend(interfaces.0.remove(&name).unwrap_or_default());
        shown.insert(name);
    }
    wanted.iter().any(|name| shown.contains(name))
}

impl Interfaces {
    fn add(&mut self, name: String, shown: Vec<String>) {
        self.0.entry(name).or_default().extend(shown);
    }

    /// Two names of one thing.
    fn equate(&mut self, name: String, others: Vec<String>) {
        others.iter().for_each(|other| self.add(other.clone(), vec![name.clone()]));
        self.add(name, others);
    }

    fn impl_block(&mut self, block: &syn::ItemImpl) {
        let member = |member: &ImplItem| match member {
            ImplItem::Fn(own) if block.trait_.is_some() || is_public(&own.vis) => words(&own.sig),
            ImplItem::Fn(_) => Vec::new(),
            other => words(other),
        };
        let shown: Vec<String> = block.items.iter().flat_map(member).collect();
        let Some((_, path, _)) = &block.trait_ else {
            return words(&block.self_ty).into_iter().for_each(|owner| self.add(owner, shown.clone()));
        };
        // The type or the trait may be another crate's, and `impl From<A> for B` makes a `B` of an `A`.
        let arguments = path.segments.iter().flat_map(|segment| words(&segment.arguments)).collect();
        self.add(String::new(), shown);
        words(&block.self_ty).into_iter().for_each(|owner| self.equate(owner, Vec::clone(&arguments)));
    }
}

impl Visit<'_> for Interfaces {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Fn(own) => self.add(name_of(&own.sig.ident), words(&own.sig)),
            Item::Struct(own) => {
                let fields = own.fields.iter().filter(|field| is_public(&field.vis));
                self.add(name_of(&own.ident), fields.flat_map(words).chain(words(&own.generics)).collect())
            }
            Item::Enum(syn::ItemEnum { ident, .. })
            | Item::Union(syn::ItemUnion { ident, .. })
            | Item::Trait(syn::ItemTrait { ident, .. })
            | Item::Const(syn::ItemConst { ident, .. })
            | Item::Static(syn::ItemStatic { ident, .. }) => self.add(name_of(ident), words(item)),
            Item::Type(own) => self.equate(name_of(&own.ident), words(&own.ty)),
            Item::Impl(own) => self.impl_block(own),
            Item::Mod(_) | Item::Use(_) => {}
            other => self.add(String::new(), words(other)),
        }
        visit::visit_item(self, item);
    }

    fn visit_use_rename(&mut self, rename: &syn::UseRename) {
        self.equate(name_of(&rename.rename), vec![name_of(&rename.ident)]);
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}
