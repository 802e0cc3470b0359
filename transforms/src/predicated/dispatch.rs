//! Branches on one value: the product of their cases, and folding them where the value is known.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{
    Block, Case, Comparison, Condition, Literal, Match, Statement, StatementKind, Value, ValueKind,
};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::edit;

/// What is known of a value inside one arm of a `match` on it.
#[derive(Clone)]
pub(crate) struct Knowledge {
    pub value: Value,
    pub constants: Vec<i64>,
    /// Whether the value is one of the constants, or none of them.
    pub is_among: bool,
}

/// The `match` that a statement is, if it has no step of its own and branches on this value.
pub(crate) fn match_on<'s>(statement: &'s Statement, value: &Value) -> Option<&'s Match> {
    match &statement.kind {
        StatementKind::Match(branch) if branch.test.is_none() && branch.value == *value => Some(branch),
        _ => None,
    }
}

/// The arms of one `match` that does the work of several on `value`, with the default last.
/// Constants share an arm if each `match` does the same for them.
pub(crate) fn product(value: &Value, branches: &[&Match]) -> Vec<Knowledge> {
    let busy = |index: usize, body: &Block| (!body.statements.is_empty()).then_some(index);
    let defaults = branches.iter().map(|branch| busy(branch.cases.len(), &branch.default)).collect_vec();
    let mut choices: FxHashMap<i64, Vec<Option<usize>>> = FxHashMap::default();
    let mut constants = Vec::new();
    for (position, branch) in branches.iter().enumerate() {
        for (index, case) in branch.cases.iter().enumerate() {
            for &constant in &case.constants {
                let own = choices.entry(constant).or_insert_with(|| {
                    constants.push(constant);
                    defaults.clone()
                });
                own[position] = busy(index, &case.body);
            }
        }
    }
    let (mut arms, mut positions) = (Vec::<Knowledge>::new(), FxHashMap::default());
    for &constant in constants.iter().filter(|constant| choices[constant] != defaults) {
        let position = *positions.entry(&choices[&constant]).or_insert_with(|| {
            arms.push(Knowledge { value: value.clone(), constants: Vec::new(), is_among: true });
            arms.len() - 1
        });
        arms[position].constants.push(constant);
    }
    let listed = arms.iter().flat_map(|arm| &arm.constants).copied().collect();
    arms.push(Knowledge { value: value.clone(), constants: listed, is_among: false });
    arms
}

impl Knowledge {
    /// The one arm of a `match` on the value that can run. Arms that do nothing count as one.
    pub fn decides<'m>(&self, branch: &'m Match) -> Option<&'m Block> {
        let arm_of = |constant: &i64| {
            let case = branch.cases.iter().find(|case| case.constants.contains(constant));
            case.map_or(&branch.default, |case| &case.body)
        };
        let possible: Vec<&Block> = if self.is_among {
            self.constants.iter().map(arm_of).collect()
        } else {
            let open = branch
                .cases
                .iter()
                .filter(|case| case.constants.iter().any(|own| !self.constants.contains(own)));
            open.map(|case| &case.body).chain([&branch.default]).collect()
        };
        let is_same =
            |a: &Block, b: &Block| std::ptr::eq(a, b) || (a.statements.is_empty() && b.statements.is_empty());
        possible.iter().all(|arm| is_same(arm, possible[0])).then(|| possible[0])
    }

    /// A copy of a statement in which the `match`es that this decides are their arms, at any depth.
    /// Nothing in the statement may change the value.
    pub fn folded(&self, statement: &Statement) -> Statement {
        let mut copy = self.folded_at_top(statement);
        edit::blocks_mut(&mut copy).into_iter().for_each(|block| self.fold(block));
        copy
    }

    /// The same for the statement alone, which may change the value after it has branched.
    pub fn folded_at_top(&self, statement: &Statement) -> Statement {
        match match_on(statement, &self.value).and_then(|branch| self.decides(branch)) {
            Some(arm) => Statement::new(StatementKind::Block(arm.clone()), statement.span),
            None => statement.clone(),
        }
    }

    /// [`Knowledge::folded`] for each statement of a block.
    pub fn fold(&self, block: &mut Block) {
        edit::each_block(block, &mut |block| {
            if block.statements.iter().any(|statement| match_on(statement, &self.value).is_some()) {
                block.statements =
                    take(&mut block.statements).into_iter().flat_map(|own| self.spliced(own)).collect();
            }
        });
    }

    fn spliced(&self, statement: Statement) -> Vec<Statement> {
        match match_on(&statement, &self.value).and_then(|branch| self.decides(branch)) {
            Some(arm) => arm.statements.clone(),
            None => vec![statement],
        }
    }
}

/// A branch with empty arms: all that it does to choose one.
pub(crate) fn shell(branch: &Statement) -> Statement {
    let kind = match &branch.kind {
        StatementKind::If(condition, ..) => {
            StatementKind::If(condition.clone(), Block::default(), Some(Block::default()))
        }
        StatementKind::Match(Match { test, value, cases, .. }) => {
            let empty = |case: &Case| Case { constants: case.constants.clone(), body: Block::default() };
            let cases = cases.iter().map(empty).collect();
            StatementKind::Match(Match {
                test: test.clone(),
                value: value.clone(),
                cases,
                default: Block::default(),
            })
        }
        other => other.clone(),
    };
    Statement { kind, id: branch.id, comments: branch.comments.clone(), span: branch.span }
}

/// The shell of a `match`, with the arms of a [`product`] in the place of its own.
pub(crate) fn shell_with_arms(branch: &Statement, arms: &[Knowledge]) -> Statement {
    let mut shell = shell(branch);
    if let StatementKind::Match(own) = &mut shell.kind {
        let listed = arms.iter().filter(|arm| arm.is_among);
        own.cases =
            listed.map(|arm| Case { constants: arm.constants.clone(), body: Block::default() }).collect();
    }
    shell
}

/// A `match` without a step of its own as an `else if` chain, or as its one arm if its value is a
/// constant. Any other statement stays as it is.
pub(crate) fn as_ifs(statement: Statement) -> Statement {
    let StatementKind::Match(Match { test: None, value, cases, default }) = statement.kind else {
        return statement;
    };
    let mut rest = default;
    for Case { constants, body } in cases.into_iter().rev() {
        if let ValueKind::Literal(Literal::Int(known)) = value.kind {
            rest = if constants.contains(&known) { body } else { rest };
            continue;
        }
        let tests = constants
            .into_iter()
            .map(|own| Condition::Compare(Comparison::Equal, value.clone(), edit::int(own)));
        let any = tests
            .reduce(|a, b| Condition::Or(Box::new(a), Box::new(b)))
            .unwrap_or(Condition::Constant(false));
        rest = edit::block(vec![Statement::new(StatementKind::If(any, body, Some(rest)), statement.span)]);
    }
    Statement { kind: StatementKind::Block(rest), ..statement }
}

/// Makes a `match` of each `if` that decides about a walk by a field on which other passes dispatch,
/// so that it merges with theirs.
pub(super) fn recognize(context: &Context, body: &mut Block) {
    edit::each_block(body, &mut |block| {
        for statement in &mut block.statements {
            let StatementKind::If(condition, ..) = &statement.kind else { continue };
            let forms = [(condition.clone(), false), (edit::negate(condition.clone()), true)];
            let Some((value, constants, is_negated)) = forms.into_iter().find_map(|(own, is_negated)| {
                let (value, constants) = equalities(&own)?;
                let is_dispatched =
                    matches!(value.kind, ValueKind::Field(_, field) if context.dispatched.contains(&field));
                is_dispatched.then(|| (value.clone(), constants, is_negated))
            }) else {
                continue;
            };
            if context.has_traversal(statement) || edit::may_return(statement) {
                let mut arms = edit::blocks_mut(statement).into_iter().map(take);
                let [then, otherwise] = [(); 2].map(|()| arms.next().unwrap_or_default());
                let (body, default) = if is_negated { (otherwise, then) } else { (then, otherwise) };
                statement.kind = StatementKind::Match(Match {
                    test: None,
                    value,
                    cases: vec![Case { constants, body }],
                    default,
                });
            }
        }
    });
}

/// The value and the constants of `v == 1 || v == 2 || ..`.
fn equalities(condition: &Condition) -> Option<(&Value, Vec<i64>)> {
    match condition {
        Condition::Compare(
            Comparison::Equal,
            value,
            Value { kind: ValueKind::Literal(Literal::Int(constant)), .. },
        ) => Some((value, vec![*constant])),
        Condition::Or(left, right) => {
            let ((value, first), (other, second)) = (equalities(left)?, equalities(right)?);
            (value == other).then(|| (value, first.into_iter().chain(second).unique().collect()))
        }
        _ => None,
    }
}
