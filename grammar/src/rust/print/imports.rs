//! Takes out the imports that a file needed before a rewrite, and no longer does.

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::FxHashSet;
use syn::{Ident, UseTree, Visibility};

use super::edits::Edits;
use super::paths::is_inside;
use crate::rust::names::{Context, Resolved};
use crate::rust::syntax::{flatten, name_of, words};
use crate::rust::workspace::{Definition, FileId, ModuleId, Namespace, Workspace};

/// One version of a module.
struct Version<'w> {
    workspace: &'w Workspace,
    module: ModuleId,
    items: &'w [syn::Item],
    /// The words that may be found through an import.
    words: FxHashSet<String>,
    /// Those that follow a `::`.
    qualified: FxHashSet<String>,
}

pub(super) fn remove_stale(old: &Workspace, new: &Workspace, file: FileId, edits: &mut Edits) {
    if let (Some(before), Some(after)) = (Version::of(old, file), Version::of(new, file)) {
        remove_from_module(&before, &after, file, edits);
    }
}

fn remove_from_module(before: &Version, after: &Version, file: FileId, edits: &mut Edits) {
    let new = after.workspace;
    for item in after.items {
        if let syn::Item::Mod(inner) = item
            && let (Some(before), Some(after)) = (before.inner(&inner.ident), after.inner(&inner.ident))
        {
            remove_from_module(&before, &after, file, edits);
        }
        let syn::Item::Use(import) = item else { continue };
        let is_stale = |path: &[Ident], name: Option<&Ident>| {
            let (was, is) = (before.resolve(path), after.resolve(path));
            let is_needed = |version: &Version| {
                was.as_ref().is_some_and(|imported| version.needs(before, imported, name))
            };
            was.is_some() && is.is_none()
                || import.vis == Visibility::Inherited && is_needed(before) && !is_needed(after)
        };
        match pruned(&import.tree, &mut Vec::new(), &is_stale) {
            None => edits.remove(new.extent_of(file, import)),
            tree if tree == pruned(&import.tree, &mut Vec::new(), &|_, _| false) => {}
            Some(tree) => edits.replace(file, edits.range(new.extent_of(file, &import.tree)), &tree),
        }
    }
}

impl<'w> Version<'w> {
    fn of(workspace: &'w Workspace, file: FileId) -> Option<Self> {
        Some(Version::of_items(workspace, workspace.module_of(file)?, &workspace.file(file).syntax.items))
    }

    /// A module that is written inside this one.
    fn inner(&self, name: &Ident) -> Option<Self> {
        let mut written = self.items.iter().filter_map(|item| match item {
            syn::Item::Mod(own) if own.ident == *name => own.content.as_ref(),
            _ => None,
        });
        let Definition::Module(module) = self.resolve(std::slice::from_ref(name))?.definition else {
            return None;
        };
        Some(Version::of_items(self.workspace, module, &written.next()?.1))
    }

    /// The modules below one may use its imports too.
    fn of_items(workspace: &'w Workspace, module: ModuleId, items: &'w [syn::Item]) -> Self {
        let mut version = Version {
            workspace,
            module,
            items,
            words: FxHashSet::default(),
            qualified: FxHashSet::default(),
        };
        let inherits = |&own: &FileId| {
            workspace
                .module_of(own)
                .is_some_and(|inner| inner != module && is_inside(workspace, inner, module))
                && workspace.file(own).source.text().contains("super::*")
        };
        let heirs = workspace.own_files().filter(inherits);
        heirs.flat_map(|own| &workspace.file(own).syntax.items).for_each(|item| version.add(item));
        for item in items {
            match item {
                syn::Item::Use(import) if import.vis == Visibility::Inherited => {
                    let first = words(&import.tree).into_iter().next();
                    version.words.extend(first.filter(|_| matches!(import.tree, UseTree::Path(_))));
                }
                syn::Item::Mod(inner) if !words(inner).iter().any(|word| word == "super") => {}
                _ => version.add(item),
            }
        }
        version
    }

    fn add(&mut self, item: &syn::Item) {
        let tokens = flatten(item.to_token_stream());
        for (index, token) in tokens.iter().enumerate() {
            let word = token.name().to_owned();
            match &tokens[..index] {
                _ if token.text.starts_with('"') => self.words.extend(
                    token
                        .text
                        .split('{')
                        .skip(1)
                        .filter_map(|own| own.split(['}', ':']).next())
                        .map(str::to_owned),
                ),
                [.., before, first, second]
                    if first.text == ":" && second.text == ":" && before.text != "super" =>
                {
                    _ = self.qualified.insert(word)
                }
                _ => _ = self.words.insert(word),
            }
        }
    }

    fn resolve(&self, path: &[Ident]) -> Option<Resolved> {
        let path = syn::Path {
            leading_colon: None,
            segments: path.iter().cloned().map(syn::PathSegment::from).collect(),
        };
        resolve(self.workspace, self.module, &path)
    }

    /// Whether it uses an import of `origin`'s. A glob has no name.
    fn needs(&self, origin: &Version, imported: &Resolved, name: Option<&Ident>) -> bool {
        match (&imported.definition, name) {
            (_, Some(name)) => {
                let is_called =
                    |method: &String| self.words.contains(method) || self.qualified.contains(method);
                name != "_" && self.words.contains(&name_of(name))
                    || origin.workspace.methods_of(imported).iter().any(is_called)
            }
            (Definition::Adt(id), None) => {
                origin.workspace[*id].variants.iter().any(|own| self.words.contains(&own.name))
            }
            (Definition::Module(module), None) => self.words.iter().any(|word| {
                syn::parse_str(&format!("self::{word}"))
                    .is_ok_and(|path| resolve(origin.workspace, *module, &path).is_some())
            }),
            _ => true,
        }
    }
}

fn resolve(workspace: &Workspace, module: ModuleId, path: &syn::Path) -> Option<Resolved> {
    let context = Context::of_module(module);
    let mut meanings = [Namespace::Type, Namespace::Value]
        .into_iter()
        .map(|namespace| workspace.resolve(context, path, namespace));
    meanings.find(|own| own.unresolved == 0 && own.definition != Definition::Unknown)
}

/// The text of a tree of imports without those that are stale.
fn pruned(
    tree: &UseTree,
    path: &mut Vec<Ident>,
    is_stale: &dyn Fn(&[Ident], Option<&Ident>) -> bool,
) -> Option<String> {
    let leaf = |own: &Ident, name: Option<&Ident>| {
        let whole = path.iter().chain(Some(own).filter(|own| *own != "self")).cloned().collect_vec();
        !whole.is_empty() && is_stale(&whole, name.or(whole.last()))
    };
    match tree {
        UseTree::Name(own) => (!leaf(&own.ident, None)).then(|| own.ident.to_string()),
        UseTree::Rename(own) => {
            (!leaf(&own.ident, Some(&own.rename))).then(|| format!("{} as {}", own.ident, own.rename))
        }
        UseTree::Glob(_) => (path.is_empty() || !is_stale(path, None)).then(|| "*".to_owned()),
        UseTree::Path(own) => {
            path.push(own.ident.clone());
            let rest = pruned(&own.tree, path, is_stale);
            path.pop();
            rest.map(
                |rest| if rest == "self" { own.ident.to_string() } else { format!("{}::{rest}", own.ident) },
            )
        }
        UseTree::Group(group) => {
            match &group.items.iter().filter_map(|own| pruned(own, path, is_stale)).collect_vec()[..] {
                [] => None,
                [only] => Some(only.clone()),
                all => Some(format!("{{{}}}", all.join(", "))),
            }
        }
    }
}
