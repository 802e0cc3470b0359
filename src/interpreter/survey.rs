//! What one pass over a program's text tells about all of its runs.

use index_vec::{IndexVec, index_vec};
use retreet_grammar::{ExternId, MemberId, Place, Program, Span, Statement, StatementKind, ValueKind};

use crate::tree::{Value, constant};

#[derive(Debug)]
pub(crate) struct Survey {
    pub statements: usize,
    /// The most values and conditions in one statement, which bounds how deep evaluation recurses.
    pub longest_statement: usize,
    /// Whether there are parallel arms or a `parallel for`.
    pub forks: bool,
    /// Whether anything stores to the field, or permutes the child.
    pub written: IndexVec<MemberId, bool>,
    /// The first call of each extern.
    pub extern_calls: IndexVec<ExternId, Option<Span>>,
    /// Every literal, as often as it appears.
    pub constants: Vec<Value>,
}

impl Survey {
    pub fn of(program: &Program) -> Survey {
        let mut survey = Survey {
            statements: 0,
            longest_statement: 0,
            forks: false,
            written: index_vec![false; program.members.len()],
            extern_calls: index_vec![None; program.externs.len()],
            constants: Vec::new(),
        };
        for function in &program.functions {
            function.body.walk(&mut |statement| survey.add(statement));
        }
        survey
    }

    fn add(&mut self, statement: &Statement) {
        let mut length = 0;
        match &statement.kind {
            StatementKind::Parallel(_) => self.forks = true,
            StatementKind::For(repeated) => self.forks |= repeated.parallel,
            StatementKind::If(condition, ..) => condition.walk(&mut |_| length += 1),
            StatementKind::Match(branch) => {
                self.constants
                    .extend(branch.cases.iter().flat_map(|case| &case.constants).copied().map(Value::Int));
            }
            StatementKind::Permute(permutation) => {
                permutation.moves.iter().for_each(|&(to, _)| self.written[to] = true);
            }
            _ => {}
        }
        for place in statement.places() {
            if let Place::Field(_, field, _) = place {
                self.written[*field] = true;
            }
        }
        statement.walk_values(&mut |value| {
            length += 1;
            match &value.kind {
                ValueKind::Literal(literal) => self.constants.push(constant(literal)),
                ValueKind::Extern(function, _) => _ = self.extern_calls[*function].get_or_insert(value.span),
                _ => {}
            }
        });
        self.statements += 1;
        self.longest_statement = self.longest_statement.max(length);
    }
}
