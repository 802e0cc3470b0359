//! Gives the locals and loop variables of a function distinct names, as near to their wishes as can be.

use std::mem::take;

use index_vec::IndexVec;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::names::{result_name, snake_case, unused};
use crate::retreet::syntax::{Block, Function, StatementKind};
use crate::{ElementId, LocalId, Pointer, Program, Provenance, edit};

const KEYWORDS: [&str; 9] = ["_", "else", "false", "for", "if", "nil", "return", "true", "while"];

/// The parameters and the locals that a function mentions, in order of first appearance.
pub(super) fn mentioned(function: &crate::Function) -> impl Iterator<Item = LocalId> {
    let mut mentioned = function.parameters.clone();
    function.body.walk(&mut |statement| {
        let all = edit::locals_read(statement).into_iter().chain(edit::locals_assigned(statement));
        mentioned.extend(all.map(|(local, _)| local));
    });
    mentioned.into_iter().unique()
}

/// Names the `used` locals. One that wants the same name as another is named after its call or its
/// function instead, and a temporary makes way for what the user wrote.
pub(super) fn choose(
    program: &Program,
    function: &mut Function,
    used: impl Iterator<Item = LocalId>,
    provenance: &IndexVec<LocalId, Provenance>,
) {
    let used = used.sorted_by_key(|&local| provenance[local].is_temporary).collect_vec();
    let rivals = used.iter().copied().into_group_map_by(|&local| function.locals[local].name.clone());
    let mut taken: FxHashSet<String> = KEYWORDS.iter().map(|&word| word.to_owned()).collect();
    taken.insert(function.node.clone());
    let is_contested = |local: &LocalId| rivals[&function.locals[*local].name].len() > 1;
    for local in used.iter().copied().sorted_by_key(is_contested).collect_vec() {
        let (own, name) = (&provenance[local], &function.locals[local].name);
        let mut others = (rivals[name].iter())
            .filter(|&&other| other != local && (own.is_temporary || !provenance[other].is_temporary))
            .peekable();
        let has_rival = others.peek().is_some();
        let has_stranger = others.any(|&other| provenance[other].family != own.family);
        let owner = own.owner.map(|owner| snake_case(&program.functions[owner].name));
        let is_parameter = function.parameters.contains(&local);
        let wish = match (own.call.as_ref().filter(|_| !is_parameter), owner) {
            (Some((callee, child)), _) if has_stranger => result_name(callee, child),
            (None, Some(owner)) if has_stranger && owner != *name => format!("{owner}_{name}"),
            (Some((_, child)), _) if has_rival => {
                format!("{name}_{child}")
            }
            _ if name.is_empty() => "result".to_owned(),
            _ => name.clone(),
        };
        let name = unused(wish, |name| taken.contains(name));
        taken.insert(name.clone());
        function.locals[local].name = name;
    }
    let mut elements = FxHashSet::default();
    name_elements(&function.body, &mut function.elements, &mut taken, &mut elements);
    taken.extend(elements);
    avoid_in_exchanges(&mut function.body, &taken);
}

/// A loop variable differs from the locals and from those of the loops around it. `all` collects the names.
fn name_elements(
    block: &Block,
    names: &mut IndexVec<ElementId, String>,
    taken: &mut FxHashSet<String>,
    all: &mut FxHashSet<String>,
) {
    for statement in &block.statements {
        let StatementKind::For(each) = &statement.kind else {
            statement.blocks().for_each(|inner| name_elements(inner, names, taken, all));
            continue;
        };
        let name = unused(take(&mut names[each.element]), |name| taken.contains(name));
        taken.insert(name.clone());
        name_elements(&each.body, names, taken, all);
        all.extend(taken.take(&name));
        names[each.element] = name;
    }
}

/// A permutation whose temporary has lost its name is written as a tuple.
fn avoid_in_exchanges(block: &mut Block, taken: &FxHashSet<String>) {
    let is_lost =
        |(to, _): &(Pointer, Pointer)| matches!(to, Pointer::Temporary(name) if taken.contains(name));
    for statement in &mut block.statements {
        match &mut statement.kind {
            StatementKind::Permute(permutation) if permutation.spelling.iter().any(is_lost) => {
                permutation.spelling.clear()
            }
            StatementKind::If(_, then, otherwise) => {
                [then].into_iter().chain(otherwise).for_each(|inner| avoid_in_exchanges(inner, taken));
            }
            StatementKind::Parallel(arms) => arms.iter_mut().for_each(|arm| avoid_in_exchanges(arm, taken)),
            StatementKind::Block(inner) => avoid_in_exchanges(inner, taken),
            StatementKind::For(each) => avoid_in_exchanges(&mut each.body, taken),
            _ => {}
        }
    }
}
