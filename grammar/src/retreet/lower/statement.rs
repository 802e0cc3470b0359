//! Lowers statements and values. The calls in a value become statements before the one that holds it.

use std::mem::take;

use itertools::Itertools;

use super::{Lowering, dispatch};
use crate::retreet::syntax;
use crate::{
    Block, Call, Condition, Local, Loop, Permutation, Place, Span, Statement, StatementKind, Sugar, Type,
    Value, ValueKind, edit, limits,
};

impl<'a> Lowering<'a> {
    pub(super) fn block(&mut self, block: &'a syntax::Block) -> Block {
        let mut out = Vec::with_capacity(block.statements.len());
        for statement in &block.statements {
            let start = out.len();
            let (kind, sugar) = self.statement(statement, &mut out);
            out.push(self.make(kind, statement.span, sugar));
            let (mut comments, last) = (self.comments(&statement.comments), out.len() - 1);
            let trailing = take(&mut comments.trailing);
            out[start].comments = comments;
            out[last].comments.trailing = trailing;
        }
        Block { statements: out, closing_comments: self.intern(&block.closing_comments) }
    }

    /// What the statement becomes. What has to run before that goes to `out`.
    fn statement(
        &mut self,
        statement: &'a syntax::Statement,
        out: &mut Vec<Statement>,
    ) -> (StatementKind, Sugar) {
        use syntax::StatementKind as Syntax;
        let kind = match &statement.kind {
            Syntax::Assign(places, values) => StatementKind::Assign(places.clone(), self.values(values, out)),
            Syntax::Update(place, operator, operand) => {
                let (operand, ty) = (Box::new(self.value(operand, out)), operand.ty);
                let old = Box::new(content(place, ty));
                let new =
                    Value { kind: ValueKind::Binary(*operator, old, operand), ty, span: statement.span };
                return (StatementKind::Assign(vec![place.clone()], vec![new]), Sugar::Compound);
            }
            Syntax::Call(places, call) => self.call_statement(places, call, out),
            Syntax::Permute(syntax::Permutation { moves, spelling }) => {
                let sugar = if spelling.is_empty() { Sugar::None } else { Sugar::Exchange(spelling.clone()) };
                return (StatementKind::Permute(Permutation { moves: moves.clone() }), sugar);
            }
            Syntax::If(condition, then, otherwise) => self.branch(condition, then, otherwise.as_ref()),
            Syntax::Block(block) => StatementKind::Block(self.block(block)),
            Syntax::Parallel(arms) => {
                StatementKind::Parallel(arms.iter().map(|arm| self.block(arm)).collect())
            }
            Syntax::For(each) => StatementKind::For(Loop {
                parallel: each.parallel,
                element: each.element,
                owner: each.owner.clone(),
                list: each.list,
                order: None,
                loans: Vec::new(),
                body: self.block(&each.body),
            }),
            Syntax::Return(values) => {
                let values = self.values(values, out);
                return self.give(values);
            }
            Syntax::ReturnCall(call) => {
                let count = self.program.functions[call.callee].results.len();
                let count = if self.affords(count) { count } else { 0 };
                let values = self.lift(call, std::iter::repeat_n(true, count), out);
                return self.give(values);
            }
        };
        (kind, Sugar::None)
    }

    fn branch(
        &mut self,
        condition: &'a syntax::Condition,
        then: &'a syntax::Block,
        otherwise: Option<&'a syntax::Block>,
    ) -> StatementKind {
        // The tests of an `else if` chain, as far as they might be cases of one `match`.
        let mut cases = dispatch::Cases::default();
        let (mut bodies, mut rest, mut next) = (Vec::new(), None, Some((condition, then, otherwise)));
        while let Some((condition, then, otherwise)) = next
            && cases.add(&self.condition(condition))
        {
            bodies.push(then);
            (rest, next) = (otherwise, otherwise.and_then(dispatch::lone_if));
        }
        match cases.finish(|index| self.block(bodies[index])) {
            Some(mut branch) => {
                branch.default = rest.map(|rest| self.block(rest)).unwrap_or_default();
                StatementKind::Match(branch)
            }
            None => StatementKind::If(
                self.condition(condition),
                self.block(then),
                otherwise.map(|block| self.block(block)),
            ),
        }
    }

    /// A `return` of some values, and of zeros for the other results.
    fn give(&mut self, mut values: Vec<Value>) -> (StatementKind, Sugar) {
        let missing = &self.function.results[values.len()..];
        let sugar = if missing.is_empty() { Sugar::None } else { Sugar::Short(values.len()) };
        if self.affords(missing.len()) {
            values.extend(missing.iter().copied().map(edit::zero));
        }
        (StatementKind::Return(values), sugar)
    }

    /// Counts values that the text does not have. Past the limit, the program will be refused.
    fn affords(&mut self, count: usize) -> bool {
        self.unwritten += count;
        self.unwritten <= limits::RESULTS
    }

    /// A call, which is followed by an assignment if it stores to fields or has too few results.
    fn call_statement(
        &mut self,
        places: &[Place],
        call: &'a syntax::Call,
        out: &mut Vec<Statement>,
    ) -> StatementKind {
        let is_kept = |place: &Place| !matches!(place, Place::Discard);
        let count = places.len().min(self.program.functions[call.callee].results.len());
        let (given, missing) = places.split_at(count);
        if !missing.iter().any(is_kept) && !given.iter().any(|place| matches!(place, Place::Field(..))) {
            return StatementKind::Call(given.to_vec(), self.call(call, out));
        }
        let mut values = self.lift(call, given.iter().map(is_kept), out);
        values.extend(missing.iter().filter_map(|place| self.type_of(place)).map(edit::zero));
        StatementKind::Assign(places.iter().filter(|place| is_kept(place)).cloned().collect(), values)
    }

    fn type_of(&self, place: &Place) -> Option<Type> {
        match *place {
            Place::Discard => None,
            Place::Local(local, _) => Some(self.locals[local].ty),
            Place::Field(_, field, _) => self.program.members[field].kind.field_type(),
        }
    }

    /// Makes a call a statement of its own, and gives those of its first results that are `wanted`.
    fn lift(
        &mut self,
        call: &'a syntax::Call,
        wanted: impl Iterator<Item = bool>,
        out: &mut Vec<Statement>,
    ) -> Vec<Value> {
        let (call, mut values) = (self.call(call, out), Vec::new());
        let place = |(is_wanted, &ty): (bool, &Type)| {
            if !is_wanted {
                return Place::Discard;
            }
            let local = self.locals.push(Local { name: String::new(), ty });
            values.push(edit::read(local, ty, call.span));
            Place::Local(local, call.span)
        };
        let places = wanted.zip(&self.program.functions[call.callee].results).map(place).collect_vec();
        let span = call.span;
        out.push(self.make(StatementKind::Call(places, call), span, Sugar::Implicit));
        values
    }

    fn call(&mut self, call: &'a syntax::Call, out: &mut Vec<Statement>) -> Call {
        let arguments = self.values(&call.arguments, out);
        Call { callee: call.callee, node: call.node.clone(), arguments, loans: Vec::new(), span: call.span }
    }

    fn values(&mut self, values: &'a [syntax::Value], out: &mut Vec<Statement>) -> Vec<Value> {
        values.iter().map(|value| self.value(value, out)).collect()
    }

    fn value(&mut self, value: &'a syntax::Value, out: &mut Vec<Statement>) -> Value {
        use syntax::ValueKind as Syntax;
        let kind = match &value.kind {
            Syntax::Literal(literal) => ValueKind::Literal(literal.clone()),
            Syntax::Local(local) => ValueKind::Local(*local),
            Syntax::Field(path, field) => ValueKind::Field(path.clone(), *field),
            Syntax::Negate(inner) => ValueKind::Negate(Box::new(self.value(inner, out))),
            Syntax::Binary(operator, left, right) => ValueKind::Binary(
                *operator,
                Box::new(self.value(left, out)),
                Box::new(self.value(right, out)),
            ),
            Syntax::Builtin(builtin, arguments) => ValueKind::Builtin(*builtin, self.values(arguments, out)),
            Syntax::Extern(host, arguments) => ValueKind::Extern(*host, self.values(arguments, out)),
            Syntax::Call(call) => {
                self.lift(call, [true].into_iter(), out).pop().unwrap_or_else(|| edit::zero(value.ty)).kind
            }
        };
        Value { kind, ty: value.ty, span: value.span }
    }

    fn condition(&mut self, condition: &'a syntax::Condition) -> Condition {
        use syntax::Condition as Syntax;
        match condition {
            Syntax::Constant(holds) => Condition::Constant(*holds),
            Syntax::Compare(comparison, left, right) => {
                let [left, right] = [left, right].map(|side| self.value(side, &mut Vec::new()));
                Condition::Compare(*comparison, left, right)
            }
            Syntax::Nil(path, span) => Condition::Nil(path.clone(), *span),
            Syntax::NotNil(path, span) => Condition::NotNil(path.clone(), *span),
            Syntax::Not(inner) => Condition::Not(Box::new(self.condition(inner))),
            Syntax::And(left, right) => {
                Condition::And(Box::new(self.condition(left)), Box::new(self.condition(right)))
            }
            Syntax::Or(left, right) => {
                Condition::Or(Box::new(self.condition(left)), Box::new(self.condition(right)))
            }
        }
    }
}

/// What a place holds.
fn content(place: &Place, ty: Type) -> Value {
    let (kind, span) = match place {
        Place::Discard => (ValueKind::Literal(ty.zero()), Span::default()),
        Place::Local(local, span) => (ValueKind::Local(*local), *span),
        Place::Field(path, field, span) => (ValueKind::Field(path.clone(), *field), *span),
    };
    Value { kind, ty, span }
}
