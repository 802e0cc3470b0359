//! From the syntax tree to the IR. All that `.retreet` leaves unsaid is spelt out here, once.
//!
//! ```text
//! n.v += Sum(n.l);        t = Sum(n.l); n.v = n.v + t;
//! return;                 return (0, 0);                  in a function with two results
//! n.v = x;                x = 0; n.v = x;                 if `x` may not be assigned yet
//! ```

mod dispatch;
mod statement;
mod zeros;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

pub use self::zeros::initialize;
use super::syntax;
use crate::{
    CommentId, Diagnostic, Function, Local, LocalId, Program, SourceMap, Span, StatementKind, Sugar, edit,
    limits,
};

struct Lowering<'a> {
    program: &'a syntax::Program,
    source_map: SourceMap,
    comments: FxHashMap<&'a str, CommentId>,
    /// The function that is being lowered, and its locals with the temporaries so far.
    function: &'a syntax::Function,
    locals: IndexVec<LocalId, Local>,
    /// How many values the `return`s so far give beyond those that are written.
    unwritten: usize,
}

/// The IR of a typed program, but for the first values of its locals, which [`initialize`] adds.
pub fn program(program: &syntax::Program) -> Result<Program, Diagnostic> {
    let mut lowering = Lowering {
        program,
        source_map: SourceMap::default(),
        comments: FxHashMap::default(),
        function: &program.functions[program.entry],
        locals: IndexVec::new(),
        unwritten: 0,
    };
    let functions = program.functions.iter().map(|function| lowering.function(function)).collect();
    if lowering.unwritten > limits::RESULTS {
        let message = format!("the `return`s leave more than {} results unwritten in all", limits::RESULTS);
        return Err(Diagnostic::error(message));
    }
    Ok(Program {
        members: program.members.clone(),
        externs: program.externs.clone(),
        functions,
        entry: program.entry,
        operations: IndexVec::new(),
        types: IndexVec::new(),
        outside: IndexVec::new(),
        has_nil: true,
        source_map: lowering.source_map,
    })
}

impl<'a> Lowering<'a> {
    fn function(&mut self, function: &'a syntax::Function) -> Function {
        (self.function, self.locals) = (function, function.locals.clone());
        let mut body = self.block(&function.body);
        if !function.results.is_empty() && !edit::always_returns(&body) {
            let zeros = function.results.iter().copied().map(edit::zero).collect();
            body.statements.push(self.make(StatementKind::Return(zeros), Span::default(), Sugar::Implicit));
        }
        Function {
            name: function.name.clone(),
            node: function.node.clone(),
            parameters: function.parameters.clone(),
            locals: std::mem::take(&mut self.locals),
            elements: function.elements.clone(),
            results: function.results.clone(),
            body,
            comments: self.comments(&function.comments),
            span: function.span,
        }
    }

    fn comments(&mut self, comments: &'a syntax::Comments) -> crate::Comments {
        let (leading, trailing) = (self.intern(&comments.leading), self.intern(&comments.trailing));
        crate::Comments { blank_line: comments.blank_line, leading, trailing }
    }

    fn intern(&mut self, comments: &'a [String]) -> Vec<CommentId> {
        let intern = |text: &'a String| {
            *self.comments.entry(text).or_insert_with(|| self.source_map.comments.push(text.clone()))
        };
        comments.iter().map(intern).collect()
    }

    fn make(&mut self, kind: StatementKind, span: Span, sugar: Sugar) -> crate::Statement {
        self.source_map.add(crate::Statement::new(kind, span), sugar)
    }
}
