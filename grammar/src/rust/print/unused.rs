//! Takes out the passes that a rewrite has left unused, which the compiler would warn of.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::comments::comments_in;
use super::edits::{Edits, Texts, function_extent};
use super::interface::is_callable_outside;
use super::{Change, Printed, imports};
use crate::Span;
use crate::rust::sites::same_function;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{block_of, flatten, name_of, untyped, words};
use crate::rust::types::{Scope, macro_arguments};
use crate::rust::workspace::{Definition, FileId, FnId, Owner, TraitId, Workspace};

/// `passes` are those that may have become unused. Comments that would be lost move above the function `heir`.
pub(super) fn remove(change: &Change, texts: Texts, passes: &[FnId], heir: &str) -> Printed<Texts> {
    let old = change.workspace;
    if old.settings().is_confined {
        return Ok(texts);
    }
    let reread = |texts: &Texts| {
        old.edited(texts)
            .map_err(|error| format!("the new code would not parse: {}", error.diagnostic.message))
    };
    let with = |texts: Texts, newer: Texts| {
        newer.into_iter().chain(texts).unique_by(|(file, _)| *file).collect_vec()
    };
    let new = reread(&texts)?;
    let passes = passes.iter().filter_map(|&pass| same_function(old, pass, &new)).collect_vec();
    let mut edits = Edits::new(&new);
    let outside_tests = unused_functions(&new, &passes, false);
    let unused = unused_functions(&new, &outside_tests, true);
    for &function in outside_tests.iter().filter(|own| !unused.contains(own)) {
        edits.prepend(function_extent(&new, function), &["#[cfg(test)]"]);
    }
    let impls = super::visitors::unused_impls(change, &new, &unused);
    removals(&new, &unused).into_iter().chain(impls).for_each(|span| edits.remove(span));
    let owner_name = |own: FnId| {
        if let Some(Owner::Trait(id)) = new[own].owner { Some(new[id].header.name.clone()) } else { None }
    };
    let gone = unused
        .iter()
        .flat_map(|&own| owner_name(own).into_iter().chain([new[own].header.name.clone()]))
        .collect_vec();
    let needs =
        |&own: &FnId| [words(&new[own].signature().output), new[own].body().map(words).unwrap_or_default()];
    let needed = unused.iter().flat_map(needs).flatten().unique().collect_vec();
    let texts = with(texts, edits.apply()?);

    let new = reread(&texts)?;
    let mut edits = Edits::new(&new);
    texts.iter().flat_map(|(file, _)| unused_items(&new, *file, &needed)).for_each(|span| edits.remove(span));
    let names_gone =
        |file: &FileId| gone.iter().any(|name| new.file(*file).source.text().contains(name.as_str()));
    for file in texts.iter().map(|(file, _)| *file).chain(new.own_files().filter(names_gone)).unique() {
        imports::remove_stale(old, &new, file, &mut edits);
    }
    let kept: FxHashSet<&str> = texts.iter().flat_map(|(_, text)| comments_in(text)).collect();
    let lost = texts
        .iter()
        .flat_map(|(file, _)| comments_in(old.file(*file).source.text()))
        .filter(|own| !kept.contains(own));
    if let Some(&heir) = new.functions_named(heir).first() {
        edits.prepend(function_extent(&new, heir), &lost.unique().collect_vec());
    }
    let texts = with(texts.clone(), edits.apply()?);
    Ok(texts
        .into_iter()
        .map(|(file, text)| (file, ended_like(text, old.file(file).source.text())))
        .sorted()
        .collect())
}

/// The structs and macros of a file that have one of these names, that no other crate can name, and that nothing else names.
fn unused_items(workspace: &Workspace, file: FileId, names: &[String]) -> Vec<Span> {
    let mentions = |name: &str| -> usize {
        workspace.own_files().map(|own| workspace.file(own).source.text().matches(name).count()).sum()
    };
    let is_unused = |item: &&syn::Item| {
        let name = match item {
            syn::Item::Struct(own) if !matches!(own.vis, syn::Visibility::Public(_)) => Some(&own.ident),
            syn::Item::Macro(own) if !own.attrs.iter().any(|it| it.path().is_ident("macro_export")) => {
                own.ident.as_ref()
            }
            _ => None,
        };
        name.map(name_of).is_some_and(|name| names.contains(&name) && mentions(&name) == 1)
    };
    let items = workspace.file(file).syntax.items.iter().filter(is_unused);
    items.map(|item| workspace.extent_of(file, item)).collect()
}

/// A text that ends as another does, also if its last items have gone.
fn ended_like(text: String, model: &str) -> String {
    format!("{}{}", text.trim_end(), &model[model.trim_end().len()..])
}

/// Those of `candidates` that nothing else calls. The methods of a trait are used or unused together.
fn unused_functions(workspace: &Workspace, candidates: &[FnId], with_tests: bool) -> Vec<FnId> {
    let family = |function: FnId| {
        let declared = declaration(workspace, function).unwrap_or(function);
        let namesakes = workspace.functions_named(&workspace[function].header.name).into_iter();
        namesakes.filter(move |&own| own == declared || declaration(workspace, own) == Some(declared))
    };
    let is_kept = |function: FnId| {
        let is_required = matches!(workspace[function].owner, Some(Owner::Impl(block)) if workspace[block].trait_path().is_some());
        let is_marked = workspace[function]
            .attributes()
            .iter()
            .any(|own| ["no_mangle", "unsafe", "export_name"].iter().any(|name| own.path().is_ident(name)));
        let declared = declaration(workspace, function);
        is_required && declared.is_none()
            || is_marked
            || is_callable_outside(workspace, declared.unwrap_or(function))
    };
    let mut unused: Vec<FnId> =
        candidates.iter().filter(|&&own| !is_kept(own)).flat_map(|&own| family(own)).unique().collect();
    let names: FxHashSet<&str> = unused.iter().map(|&own| &*workspace[own].header.name).collect();
    let relevant: FxHashMap<FileId, bool> = workspace
        .own_files()
        .map(|own| (own, names.iter().any(|name| workspace.file(own).source.text().contains(name))))
        .collect();
    let mut hidden = Hidden {
        skipped: unused.iter().filter_map(|&own| workspace[own].body()).collect(),
        ..Hidden::default()
    };
    relevant
        .iter()
        .filter(|(_, is_relevant)| **is_relevant)
        .for_each(|(&file, _)| hidden.visit_file(&workspace.file(file).syntax));
    let is_root = |own: &FnId| {
        let header = &workspace[*own].header;
        relevant.get(&header.file) == Some(&true)
            && (with_tests || !header.is_test)
            && !header.is_generated
            && !unused.contains(own)
    };
    let mut pending = workspace.functions().filter(is_root).collect_vec();
    pending.extend(unused.extract_if(.., |own| hidden.names.contains(&workspace[*own].header.name)));
    while let Some(caller) = pending.pop() {
        let Some(body) =
            workspace[caller].body().filter(|body| words(body).iter().any(|word| names.contains(&**word)))
        else {
            continue;
        };
        let called = Scope::of(workspace, caller)
            .calls(&block_of(&body.stmts))
            .into_iter()
            .flat_map(family)
            .collect_vec();
        let mut hidden = Hidden::default();
        hidden
            .variables
            .extend(workspace[caller].owner.is_none().then(|| workspace[caller].header.name.clone()));
        hidden.visit_block(body);
        let is_used =
            |own: &mut FnId| called.contains(own) || hidden.names.contains(&workspace[*own].header.name);
        pending.extend(unused.extract_if(.., is_used));
    }
    unused
}

/// The method of one of the crate's own traits that a function implements.
fn declaration(workspace: &Workspace, function: FnId) -> Option<FnId> {
    let Owner::Impl(block) = workspace[function].owner? else { return None };
    let Definition::Trait(id) = workspace.trait_of(block)?.definition else { return None };
    let is_own =
        workspace[workspace[id].header.module].krate == workspace[workspace[block].header.module].krate;
    workspace[id]
        .functions
        .iter()
        .copied()
        .find(|&own| is_own && workspace[own].header.name == workspace[function].header.name)
}

/// The text of some functions, or of the `impl` or trait that holds nothing else.
fn removals(workspace: &Workspace, functions: &[FnId]) -> Vec<Span> {
    let is_emptied = |members: &[FnId], count: usize| {
        members.len() == count && members.iter().all(|own| functions.contains(own))
    };
    let is_gone = |id: TraitId| {
        let own = &workspace[id];
        let is_bound = || {
            workspace.functions().any(|other| {
                !functions.contains(&other) && words(workspace[other].signature()).contains(&own.header.name)
            })
        };
        is_emptied(&own.functions, own.syntax().items.len()) && !is_bound()
    };
    let removal = |&function: &FnId| match workspace[function].owner {
        Some(Owner::Trait(id)) if is_gone(id) => {
            workspace.extent_of(workspace[id].header.file, workspace[id].syntax())
        }
        Some(Owner::Impl(id))
            if is_emptied(&workspace[id].functions, workspace[id].syntax().items.len())
                && workspace
                    .trait_of(id)
                    .is_none_or(|own| matches!(own.definition, Definition::Trait(own) if is_gone(own))) =>
        {
            workspace.extent_of(workspace[id].header.file, workspace[id].syntax())
        }
        _ => function_extent(workspace, function),
    };
    functions.iter().map(removal).unique().collect()
}

/// Collects the words that may name a function where no call is seen: in macros, constants and attributes.
#[derive(Default)]
struct Hidden<'a> {
    names: FxHashSet<String>,
    /// The bodies of functions that may be unused themselves.
    skipped: Vec<&'a syn::Block>,
    /// The variables in scope, and the free function that it is in. These hide their namesakes.
    variables: FxHashSet<String>,
}

impl Visit<'_> for Hidden<'_> {
    fn visit_block(&mut self, block: &syn::Block) {
        if !self.skipped.iter().any(|&own| std::ptr::eq(own, block)) {
            let outer = self.variables.clone();
            visit::visit_block(self, block);
            self.variables = outer;
        }
    }

    fn visit_local(&mut self, local: &syn::Local) {
        visit::visit_local(self, local);
        if let syn::Pat::Ident(variable) = untyped(&local.pat).0 {
            self.variables.insert(name_of(&variable.ident));
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        match macro_arguments(call) {
            Some(arguments) => arguments.expressions.iter().for_each(|own| self.visit_expr(own)),
            None => {
                let tokens = flatten(call.tokens.clone());
                // A word before `.` is a variable or a field, and a variable hides the function of its name.
                let is_value = |index: usize| {
                    let is_member = index > 0 && tokens[index - 1].text.ends_with(['.', ':']);
                    tokens.get(index + 1).is_some_and(|next| next.text == ".")
                        || !is_member && self.variables.contains(&tokens[index].text)
                };
                let named = tokens.iter().enumerate().filter(|&(index, own)| own.is_word && !is_value(index));
                self.names.extend(named.map(|(_, own)| own.name().to_owned()));
            }
        }
    }

    fn visit_item(&mut self, item: &syn::Item) {
        match item {
            syn::Item::Const(_) | syn::Item::Static(_) => self.names.extend(words(item)),
            syn::Item::Fn(function) => {
                let outer = std::mem::replace(
                    &mut self.variables,
                    [name_of(&function.sig.ident)].into_iter().collect(),
                );
                visit::visit_item(self, item);
                self.variables = outer;
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_attribute(&mut self, attribute: &syn::Attribute) {
        if let syn::Meta::List(list) = &attribute.meta {
            let tokens = flatten(list.tokens.clone());
            self.names.extend(
                tokens
                    .iter()
                    .flat_map(|token| token.text.trim_matches('"').rsplit("::").next())
                    .map(str::to_owned),
            );
        }
    }
}
