//! Finds the `impl`s of a visitor trait that a fusion has left unused. The compiler does not warn of
//! one, but it would be a second copy of the code.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::Span;
use crate::rust::lower::template::{Hole, Piece};
use crate::rust::lower::visitors::State;
use crate::rust::print::Change;
use crate::rust::sites::same_function;
use crate::rust::syntax::{block_of, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{Definition, FnId, Owner, Workspace};

/// The text to take out of `new`, in which the change has been made and the functions `gone` do not count.
pub(in crate::rust::print) fn unused_impls(change: &Change, new: &Workspace, gone: &[FnId]) -> Vec<Span> {
    let (old, notes, program) = (change.workspace, &change.lowered.notes, &change.patch.program);
    let visiting = || notes.instances.iter().filter_map(|own| Some(&own.visiting.as_ref()?.visitor));
    if visiting().next().is_none() {
        return Vec::new();
    }
    let reached = program.reachable([program.entry]).into_iter();
    let called =
        reached.filter_map(|own| Some(notes.instance(own)?.visiting.as_ref()?.visitor.block)).collect_vec();
    let names: FxHashSet<&str> =
        visiting().flat_map(|own| &own.protocol.walks).map(|&own| &*old[own].header.name).collect();
    let walks = |syntax: &dyn quote::ToTokens| {
        words(&syntax).iter().filter(|word| names.contains(word.as_str())).count()
    };
    // What the site and the new visitors call is known from the program, if that is all of the site.
    let is_all =
        notes.site.region(old).is_some_and(|own| walks(&old[notes.site.function].body()) == walks(own.block));
    let is_known = |function: FnId| {
        same_function(new, function, old).is_none_or(|own| is_all && own == notes.site.function)
    };
    let walkers = new
        .functions()
        .filter(|own| !gone.contains(own) && walks(&new[*own].body()) > 0 && !is_known(*own))
        .collect_vec();
    let mut spans = Vec::new();
    for visitor in visiting()
        .unique_by(|own| own.block)
        .filter(|own| !own.has_only_hooks && !called.contains(&own.block))
    {
        let Some(Owner::Impl(block)) =
            same_function(old, visitor.representative(), new).and_then(|own| new[own].owner)
        else {
            continue;
        };
        let Ty::Adt { id: adt, .. } = new.self_type(block) else { continue };
        let is_used = |&function: &FnId| {
            let body = new[function].body().filter(|_| new[function].owner != Some(Owner::Impl(block)));
            body.is_some_and(|own| Scope::of(new, function).has_type(&block_of(&own.stmts), adt))
        };
        let is_in_step = notes.templates.iter().any(|template| {
            let is_visitor =
                |hole: &Hole| matches!(hole.ty.peeled(), Ty::Adt { id, .. } if *id == visitor.adt);
            let items = template.pieces.iter().filter_map(|piece| match piece {
                Piece::Item(item) => item.resolved.path.rsplit("::").next(),
                _ => None,
            });
            let mut named = template.methods.iter().map(String::as_str).chain(items);
            template.holes.iter().any(is_visitor) && named.any(|name| names.contains(name))
        });
        let boxed = format!("dyn {}", old[visitor.protocol.id].header.name);
        let is_boxed = || new.own_files().any(|own| new.file(own).source.text().contains(&boxed));
        if is_in_step || new.is_exported(&Definition::Adt(adt)) || is_boxed() || walkers.iter().any(is_used) {
            continue;
        }
        spans.push(new.extent_of(new[block].header.file, new[block].syntax()));
        // An earlier fusion is in the new one, field by field.
        let items = new.file(new[adt].header.file).syntax.items.iter();
        let mut own =
            items.filter(|own| matches!(own, syn::Item::Struct(it) if it.ident == new[adt].header.name));
        let own = own.next().filter(|_| matches!(visitor.state, State::Split(_)));
        spans.extend(own.map(|own| new.extent_of(new[adt].header.file, own)));
    }
    spans
}
