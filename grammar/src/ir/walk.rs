//! Visitors over the syntax tree. They go in source order, a whole before its parts, and keep
//! their own stack, so that no tree is too deep for them.

use crate::{Block, Call, Condition, Function, Place, Statement, StatementKind, Value, ValueKind};

impl Function {
    /// Every traversal call in the body, those inside values too.
    pub fn calls(&self) -> Vec<&Call> {
        let mut calls = Vec::new();
        self.body.walk(&mut |statement| calls.extend(statement.calls()));
        calls
    }
}

impl Block {
    /// Visits every statement, at any depth.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        let mut pending: Vec<_> = self.statements.iter().rev().collect();
        while let Some(statement) = pending.pop() {
            visit(statement);
            pending.extend(statement.blocks().flat_map(|block| &block.statements).rev());
        }
    }
}

impl Statement {
    /// Visits this statement and every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        visit(self);
        self.blocks().for_each(|block| block.walk(visit));
    }

    /// The blocks directly inside it: its branches, arms or body.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = &Block> {
        let cases = if let StatementKind::Match(branch) = &self.kind { &branch.cases[..] } else { &[] };
        let (first, last) = match &self.kind {
            StatementKind::Match(branch) => (&[][..], Some(&branch.default)),
            StatementKind::If(_, then, otherwise) => (std::slice::from_ref(then), otherwise.as_ref()),
            StatementKind::Block(block) => (&[][..], Some(block)),
            StatementKind::Parallel(arms) => (&arms[..], None),
            StatementKind::For(each) => (&[][..], Some(&each.body)),
            _ => (&[][..], None),
        };
        cases.iter().map(|case| &case.body).chain(first).chain(last)
    }

    /// The places that it assigns itself, leaving out the statements inside it.
    pub fn places(&self) -> &[Place] {
        match &self.kind {
            StatementKind::Assign(places, _) | StatementKind::Call(places, _) => places,
            StatementKind::Update(place, ..) => std::slice::from_ref(place),
            _ => &[],
        }
    }

    /// Visits every value, at any depth, that it evaluates itself: its right side, its arguments
    /// or its condition.
    pub fn walk_values<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        let values = match &self.kind {
            StatementKind::Assign(_, values) | StatementKind::Return(values) => values,
            StatementKind::Update(_, _, value) => std::slice::from_ref(value),
            StatementKind::Call(_, call) | StatementKind::ReturnCall(call) => &call.arguments,
            StatementKind::If(condition, ..) => return condition.walk_values(visit),
            StatementKind::Step(step) => &step.operands,
            StatementKind::Match(branch) => {
                branch.test.iter().flat_map(|test| &test.operands).for_each(|value| value.walk(visit));
                std::slice::from_ref(&branch.value)
            }
            _ => &[],
        };
        values.iter().for_each(|value| value.walk(visit));
    }

    /// The traversal calls that it makes itself, leaving out the statements inside it.
    pub fn calls(&self) -> Vec<&Call> {
        let mut calls = Vec::new();
        if let StatementKind::Call(_, call) | StatementKind::ReturnCall(call) = &self.kind {
            calls.push(call);
        }
        self.walk_values(&mut |value| {
            if let ValueKind::Call(call) = &value.kind {
                calls.push(call);
            }
        });
        calls
    }
}

impl Condition {
    /// Visits this condition and every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Condition)) {
        let (mut next, mut pending) = (Some(self), Vec::<&Self>::new());
        while let Some(condition) = next {
            visit(condition);
            match condition {
                Self::Not(inner) => pending.push(inner),
                Self::And(left, right) | Self::Or(left, right) => pending.extend([&**right, left]),
                Self::Constant(_) | Self::Compare(..) | Self::Nil(..) | Self::NotNil(..) => {}
            }
            next = pending.pop();
        }
    }

    /// Visits every value that it compares, at any depth.
    pub fn walk_values<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        self.walk(&mut |condition| {
            if let Self::Compare(_, left, right) = condition {
                left.walk(visit);
                right.walk(visit);
            }
        });
    }
}

impl Value {
    /// The values directly inside it, from left to right.
    pub fn operands(&self) -> impl DoubleEndedIterator<Item = &Value> {
        let (first, rest) = match &self.kind {
            ValueKind::Negate(inner) => (Some(&**inner), &[][..]),
            ValueKind::Binary(_, left, right) => (Some(&**left), std::slice::from_ref(&**right)),
            ValueKind::Builtin(_, arguments)
            | ValueKind::Extern(_, arguments)
            | ValueKind::Opaque(_, arguments)
            | ValueKind::Call(Call { arguments, .. }) => (None, &arguments[..]),
            ValueKind::Literal(_) | ValueKind::Local(_) | ValueKind::Field(..) | ValueKind::Node(_) => {
                (None, &[][..])
            }
        };
        first.into_iter().chain(rest)
    }

    /// Visits this value and every one inside it, the arguments of calls too.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        let (mut next, mut pending) = (Some(self), Vec::<&Self>::new());
        while let Some(value) = next {
            visit(value);
            pending.extend(value.operands().rev());
            next = pending.pop();
        }
    }
}
