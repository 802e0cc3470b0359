//! Takes away the function that an entry only hands over to.

use retreet_grammar::edit::Part;
use retreet_grammar::{Call, Function, FunctionId, LocalId, Patch, Path, Provenance, StatementKind};

use crate::edit;

/// If all that the entry does is to call a new function that nothing else calls, the body of that
/// function becomes the entry's. Gives the function, which is then out of use.
pub(super) fn absorb_callee(patch: &mut Patch) -> Option<FunctionId> {
    let id = patch.program.entry;
    let call = sole_call(patch)?.clone();
    let callee = patch.program.functions[call.callee].clone();
    let origins = patch.replacements.remove(&call.callee)?.locals;
    let entry = &mut patch.program.functions[id];
    let offset = entry.locals.len();
    let bind = |(&parameter, value): (&LocalId, _)| edit::assign(parameter + offset, value);
    let mut body = callee.body;
    edit::block_parts(&mut body, &mut |part: Part| part.local().into_iter().for_each(|own| *own += offset));
    body.statements.splice(..0, callee.parameters.iter().zip(call.arguments).map(bind));
    (entry.body, entry.elements) = (body, callee.elements);
    entry.locals.extend(callee.locals);
    let shifted = origins.into_iter().map(|own| Provenance { family: own.family + offset, ..own });
    patch.replacements.get_mut(&id)?.locals.extend(shifted);
    Some(call.callee)
}

fn sole_call(patch: &Patch) -> Option<&Call> {
    let (program, entry) = (&patch.program, &patch.program.functions[patch.program.entry]);
    let [statement] = &entry.body.statements[..] else { return None };
    let StatementKind::Call(_, call) = &statement.kind else { return None };
    let callee = &program.functions[call.callee];
    let calls_it = |own: &Function| own.calls().iter().any(|it| it.callee == call.callee);
    let is_new = patch.replacements.get(&call.callee).is_some_and(|own| !own.parts.is_empty());
    let is_bare = callee.results.is_empty() && callee.comments.is_empty() && statement.comments.is_empty();
    let is_recursive =
        program.reachable([call.callee]).into_iter().any(|own| calls_it(&program.functions[own]));
    (is_new && is_bare && !is_recursive && call.node == Path::default()).then_some(call)
}
