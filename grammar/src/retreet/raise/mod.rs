//! From the IR back to `.retreet`, as a person would write it: the inverse of `lower`.
//!
//! `statement` puts the sugar back, `calls` moves calls into the values that use their results,
//! `names` makes names distinct, and `splice` puts new functions into the old text.

mod calls;
mod names;
mod splice;
mod statement;

use index_vec::IndexVec;

pub use self::splice::print_patch;
use super::print::{self, Names};
use super::syntax;
use crate::{Function, FunctionId, LocalId, Program, Provenance, StatementKind, Sugar, limits};

/// The IR holds something opaque, which has no spelling in `.retreet`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it holds opaque code, which cannot be written in `.retreet`")]
pub struct Unprintable;

/// A function of a program, with its comments, `\n` between its lines and none after the last.
pub fn print_function(program: &Program, function: FunctionId) -> Result<String, Unprintable> {
    let provenance = |(family, local): (LocalId, &crate::Local)| Provenance {
        source: None,
        family,
        owner: None,
        call: None,
        is_temporary: local.is_temporary(),
    };
    let locals = program.functions[function].locals.iter_enumerated().map(provenance).collect();
    limits::with_full_stack(|| {
        Ok(print::function(&Names::of_ir(program), &raise(program, &program.functions[function], &locals)?))
    })
}

fn raise(
    program: &Program,
    function: &Function,
    locals: &IndexVec<LocalId, Provenance>,
) -> Result<syntax::Function, Unprintable> {
    let mut raising = statement::Raising {
        program,
        spare: calls::spare_locals(function, locals),
        absorbed: Default::default(),
        may_shorten_returns: has_full_return(program, function),
    };
    let mut raised = syntax::Function {
        name: function.name.clone(),
        node: function.node.clone(),
        parameters: function.parameters.clone(),
        locals: function.locals.clone(),
        elements: function.elements.clone(),
        results: function.results.clone(),
        body: raising.body(&function.body)?,
        comments: raising.comments(&function.comments),
        span: function.span,
    };
    let used = names::mentioned(function).filter(|local| !raising.absorbed.contains(local));
    names::choose(program, &mut raised, used, locals);
    Ok(raised)
}

/// Whether some `return` is printed with all results, which is what tells their number.
fn has_full_return(program: &Program, function: &Function) -> bool {
    let mut found = false;
    function.body.walk(&mut |statement| {
        found |= matches!(statement.kind, StatementKind::Return(_))
            && *program.source_map.sugar(statement) == Sugar::None;
    });
    found
}
