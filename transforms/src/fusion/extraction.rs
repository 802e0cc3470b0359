//! Keeps a block that fusion would copy into several functions as one helper.

use std::ops::Range;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::edit::Part;
use retreet_grammar::{
    Block, Call, Function, FunctionId, LocalId, Patch, Path, Program, Provenance, Replacement, Span,
    Statement, StatementKind,
};

use crate::edit;

/// The fewest statements that are worth a helper, with those inside them.
const SMALLEST: usize = 5;

/// Consecutive statements of a new function that all come from one of its parts, and stay on its node.
struct Run {
    function: FunctionId,
    part: FunctionId,
    statements: Range<usize>,
    /// The locals in it, in the order of their first use. It only reads the first few, which are its inputs.
    locals: Vec<LocalId>,
    inputs: usize,
}

/// Moves each run that stands in several new functions of a transparent program into a function of its
/// own. Whether there was any.
pub(super) fn shared_runs(original: &Program, patch: &mut Patch) -> bool {
    let uses = patch.replacements.values().flat_map(|own| &own.parts).counts();
    let runs = patch.replacements.iter().flat_map(|(&id, own)| {
        runs_in(original, patch, id, &own.parts.iter().copied().filter(|part| uses[part] > 1).collect_vec())
    });
    let mut alike: Vec<(Block, Vec<Run>)> = Vec::new();
    for run in runs {
        let body = run.body(patch);
        match alike
            .iter_mut()
            .find(|(known, copies)| copies[0].part == run.part && edit::are_alike(known, &body))
        {
            Some((_, copies)) => copies.push(run),
            None => alike.push((body, vec![run])),
        }
    }
    let mut calls = Vec::new();
    for (_, copies) in alike.into_iter().filter(|(_, copies)| copies.len() > 1) {
        let helper = add_helper(patch, &copies[0]);
        calls.extend(copies.into_iter().map(|run| (run, helper)));
    }
    let is_any = !calls.is_empty();
    // From the back, so that the positions of the others stay.
    for (run, callee) in calls.into_iter().sorted_by_key(|(run, _)| run.position()).rev() {
        let function = &mut patch.program.functions[run.function];
        let span = function.body.statements[run.statements.start].span;
        let read = |&local: &LocalId| edit::read(local, function.locals[local].ty, span);
        let arguments = run.locals[..run.inputs].iter().map(read).collect();
        let call = Call { callee, node: Path::default(), arguments, loans: Vec::new(), span };
        function
            .body
            .statements
            .splice(run.statements, [Statement::new(StatementKind::Call(Vec::new(), call), span)]);
    }
    is_any
}

fn runs_in(original: &Program, patch: &Patch, id: FunctionId, parts: &[FunctionId]) -> Vec<Run> {
    let function = &patch.program.functions[id];
    let statements = &function.body.statements;
    let part_of = |&index: &usize| {
        let (mut spans, mut stays) = (Vec::new(), true);
        statements[index].walk(&mut |own| match own.kind {
            StatementKind::Assign(..) | StatementKind::Permute(_) => spans.push(own.span),
            StatementKind::If(..) => {}
            _ => stays = false,
        });
        let holds = |whole: Span| spans.iter().all(|&own| whole.to(own) == whole);
        parts.iter().copied().find(|&part| stays && holds(original.functions[part].span))
    };
    let chunks = (0..statements.len()).chunk_by(part_of);
    let run = |(part, mut indexes): (Option<FunctionId>, itertools::Group<_, _, _>)| {
        let (part, first): (FunctionId, usize) = (part?, indexes.next()?);
        let range = first..indexes.last().unwrap_or(first) + 1;
        let (inside, around) = (&statements[range.clone()], [&statements[..first], &statements[range.end..]]);
        let mut size = 0;
        inside.iter().for_each(|statement| statement.walk(&mut |_| size += 1));
        (size >= SMALLEST).then_some(())?;
        let assigned = edit::locals_assigned_in(&edit::block(inside.to_vec()));
        let is_own = |local: &LocalId| assigned.contains(local);
        let (own, inputs): (Vec<LocalId>, Vec<LocalId>) = locals_in(inside).into_iter().partition(is_own);
        let escapes =
            around.into_iter().flat_map(locals_in).chain(function.parameters.clone()).any(|it| is_own(&it));
        let (inputs, locals) = (inputs.len(), [inputs, own].concat());
        (!escapes).then_some(Run { function: id, part, statements: range, locals, inputs })
    };
    chunks.into_iter().filter_map(run).collect()
}

fn locals_in(statements: &[Statement]) -> Vec<LocalId> {
    let mut locals = Vec::new();
    edit::block_parts(&mut edit::block(statements.to_vec()), &mut |part| {
        locals.extend(part.local().copied())
    });
    locals.into_iter().unique().collect()
}

impl Run {
    fn position(&self) -> (FunctionId, usize) {
        (self.function, self.statements.start)
    }

    /// Its statements, with its locals numbered from zero.
    fn body(&self, patch: &Patch) -> Block {
        let statements = &patch.program.functions[self.function].body.statements[self.statements.clone()];
        let mut body = edit::block(statements.to_vec());
        edit::block_parts(&mut body, &mut |part: Part| {
            if let Some(local) = part.local() {
                *local = LocalId::new(self.locals.iter().position(|own| own == local).unwrap_or_default());
            }
        });
        body
    }
}

fn add_helper(patch: &mut Patch, run: &Run) -> FunctionId {
    let (around, part) = (&patch.program.functions[run.function], &patch.program.functions[run.part]);
    let provenance = |(family, &local): (usize, &LocalId)| Provenance {
        family: LocalId::new(family),
        ..patch.replacements[&run.function].locals[local].clone()
    };
    let replacement = Replacement {
        parts: vec![run.part],
        locals: run.locals.iter().enumerate().map(provenance).collect(),
    };
    let suffix = if part.name.contains(char::is_uppercase) { "At" } else { "_at" };
    let helper = Function {
        name: format!("{}{suffix}", part.name),
        node: around.node.clone(),
        parameters: (0..run.inputs).map(LocalId::new).collect(),
        locals: run.locals.iter().map(|&local| around.locals[local].clone()).collect(),
        elements: IndexVec::new(),
        results: Vec::new(),
        body: run.body(patch),
        comments: Default::default(),
        span: part.span,
    };
    let id = patch.program.functions.push(helper);
    patch.replacements.insert(id, replacement);
    id
}
