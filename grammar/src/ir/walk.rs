//! Visitors that read the IR. They go in source order, a whole before its parts. The `walk`s keep
//! their own stack, so that no tree is too deep for them.
//!
//! Every match here names every kind, so a new kind cannot go unseen by code that uses these.

use std::slice::from_ref;

use crate::StatementKind::{self as Kind, Assign, For, If, Match, Parallel, Permute, Return};
use crate::{Access, Block, Call, Condition, Function, Place, Statement, Step, Value, ValueKind};

impl Function {
    /// Every traversal call in the body.
    pub fn calls(&self) -> Vec<&Call> {
        let mut calls = Vec::new();
        self.body.walk(&mut |statement| calls.extend(statement.call()));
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

    /// Visits the statements that may run, and tells whether the end of the block may be reached.
    /// `may_enter` says of the blocks of an `if`, a `match` or a loop, by their index among
    /// [`Statement::blocks`], whether they can run. A missing `else` has the index 1.
    pub fn walk_reachable<'a>(
        &'a self,
        may_enter: &impl Fn(&Statement, usize) -> bool,
        visit: &mut impl FnMut(&'a Statement),
    ) -> bool {
        self.statements.iter().all(|statement| {
            visit(statement);
            let (mut any_ends, mut all_end) = (false, true);
            let is_choice = matches!(statement.kind, If(..) | Match(_) | For(_));
            for (index, block) in statement.blocks().enumerate() {
                if !is_choice || may_enter(statement, index) {
                    let ends = block.walk_reachable(may_enter, visit);
                    (any_ends, all_end) = (any_ends || ends, all_end && ends);
                }
            }
            match &statement.kind {
                Return(_) => false,
                If(_, _, None) => any_ends || may_enter(statement, 1),
                If(..) | Match(_) => any_ends,
                Kind::Block(_) | Parallel(_) => all_end,
                Assign(..) | Kind::Call(..) | Kind::Step(_) | Permute(_) | For(_) => true,
            }
        })
    }
}

impl Statement {
    /// Visits this statement and every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        visit(self);
        self.blocks().for_each(|block| block.walk(visit));
    }

    /// The blocks directly inside it: its branches, its cases and then its default, its arms or its body.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = &Block> {
        let (cases, first, last) = match &self.kind {
            Match(branch) => (&branch.cases[..], &[][..], Some(&branch.default)),
            If(_, then, otherwise) => (&[][..], from_ref(then), otherwise.as_ref()),
            Kind::Block(block) => (&[][..], &[][..], Some(block)),
            Parallel(arms) => (&[][..], &arms[..], None),
            For(each) => (&[][..], &[][..], Some(&each.body)),
            Assign(..) | Kind::Call(..) | Kind::Step(_) | Permute(_) | Return(_) => Default::default(),
        };
        cases.iter().map(|case| &case.body).chain(first).chain(last)
    }

    /// The places that it assigns itself. The results of its [`step`](Self::step) are not among them.
    pub fn places(&self) -> &[Place] {
        match &self.kind {
            Assign(places, _) | Kind::Call(places, _) => places,
            Kind::Step(_)
            | Match(_)
            | If(..)
            | For(_)
            | Kind::Block(_)
            | Parallel(_)
            | Permute(_)
            | Return(_) => &[],
        }
    }

    /// The traversal call that it is.
    pub fn call(&self) -> Option<&Call> {
        match &self.kind {
            Kind::Call(_, call) => Some(call),
            Assign(..)
            | Kind::Step(_)
            | Match(_)
            | If(..)
            | For(_)
            | Kind::Block(_)
            | Parallel(_)
            | Permute(_)
            | Return(_) => None,
        }
    }

    /// The step that it is, or that it starts with if it is a `match`.
    pub fn step(&self) -> Option<&Step> {
        match &self.kind {
            Kind::Step(step) => Some(step),
            Match(branch) => branch.test.as_ref(),
            Assign(..)
            | Kind::Call(..)
            | If(..)
            | For(_)
            | Kind::Block(_)
            | Parallel(_)
            | Permute(_)
            | Return(_) => None,
        }
    }

    /// The accesses that it declares itself: those of its step, or the loans of its call or loop.
    pub fn accesses(&self) -> &[Access] {
        match &self.kind {
            Kind::Step(_) | Match(_) => self.step().map_or(&[], |step| &step.accesses),
            Kind::Call(_, call) => &call.loans,
            For(each) => &each.loans,
            Assign(..) | If(..) | Kind::Block(_) | Parallel(_) | Permute(_) | Return(_) => &[],
        }
    }

    /// Visits every value, at any depth, that it evaluates itself: its right side, its arguments,
    /// its operands or what it tests.
    pub fn walk_values<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        let values = match &self.kind {
            Assign(_, values) | Return(values) => values,
            Kind::Call(_, call) => &call.arguments,
            If(condition, ..) => return condition.walk_values(visit),
            Kind::Step(step) => &step.operands,
            Match(branch) => {
                branch.test.iter().flat_map(|test| &test.operands).for_each(|value| value.walk(visit));
                from_ref(&branch.value)
            }
            For(_) | Kind::Block(_) | Parallel(_) | Permute(_) => &[],
        };
        values.iter().for_each(|value| value.walk(visit));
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
            ValueKind::Binary(_, left, right) => (Some(&**left), from_ref(&**right)),
            ValueKind::Builtin(_, arguments)
            | ValueKind::Extern(_, arguments)
            | ValueKind::Opaque(_, arguments) => (None, &arguments[..]),
            ValueKind::Literal(_) | ValueKind::Local(_) | ValueKind::Field(..) | ValueKind::Node(_) => {
                (None, &[][..])
            }
        };
        first.into_iter().chain(rest)
    }

    /// Visits this value and every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        let (mut next, mut pending) = (Some(self), Vec::<&Self>::new());
        while let Some(value) = next {
            visit(value);
            pending.extend(value.operands().rev());
            next = pending.pop();
        }
    }
}
