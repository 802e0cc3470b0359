//! Blocks, branches, stores and swaps.

use itertools::Itertools;
use retreet_grammar::{
    Block, CommentId, Condition, Literal, LocalId, Match, Operator, Permutation, Place, Statement,
    StatementKind, Type, Value, edit,
};

use super::Writer;
use super::locals::Usage;
use super::value::{is_safe_divisor, literal, typed_literal};
use crate::compile::code::{Code, block, braces, comment, lines, text, tuple};
use crate::compile::specialize::forwards;

/// Where a statement stands in its block.
#[derive(Clone, Copy)]
pub struct Position<'a> {
    usage: &'a Usage,
    index: usize,
    /// Whether it ends the function, so that a result needs no `return`.
    is_tail: bool,
}

impl Position<'_> {
    /// Ends the function with a value.
    fn give(self, value: Code) -> Code {
        if self.is_tail { value } else { text("return ").append(value).append(";") }
    }
}

fn assignment(left: Code, right: Code) -> Code {
    left.append(" = ").append(right).append(";")
}

impl Writer<'_> {
    pub(super) fn comments(&self, comments: &[CommentId]) -> Vec<Code> {
        comments
            .iter()
            .flat_map(|&id| comment(&self.unit.program.source_map.comments[id]))
            .map(text)
            .collect()
    }

    /// The lines of a block. `is_tail` says whether it ends the function.
    pub(super) fn block(&mut self, block: &Block, is_tail: bool) -> Vec<Code> {
        self.block_ending(block, is_tail, None)
    }

    /// The same, with some `ending` in the place of the last statement.
    pub(super) fn block_ending(&mut self, block: &Block, is_tail: bool, ending: Option<Code>) -> Vec<Code> {
        let (usage, outer) = (Usage::of(block), self.declared.clone());
        let mut out = Vec::new();
        let mut statements = block.statements.iter().enumerate().peekable();
        while let Some((index, statement)) = statements.next() {
            if statement.comments.blank_line && !out.is_empty() {
                out.push(text(""));
            }
            out.extend(self.comments(&statement.comments.leading));
            let start = out.len();
            let calls = &block.statements[index..][..self.independent_calls(&block.statements[index..])];
            let results = calls
                .iter()
                .filter(|_| calls.len() > 1)
                .flat_map(edit::locals_assigned)
                .map(|(local, _)| local);
            let needed = usage.needed[index..][..calls.len().max(1)].iter().flatten().copied();
            for local in needed.chain(results).collect_vec() {
                if !self.declared.contains(&local) {
                    let value = text(typed_literal(&self.function.locals[local].ty.zero()));
                    out.push(assignment(text("let ").append(self.declare(local, &usage, index)), value));
                }
            }
            if calls.len() > 1 {
                let code = |call| {
                    let mut own = Vec::new();
                    self.statement(call, Position { usage: &usage, index, is_tail: false }, &mut own);
                    own
                };
                let code = calls.iter().map(code).collect();
                out.push(self.in_memory_order(calls, code));
                statements.nth(calls.len() - 2);
                continue;
            }
            if let Some(ending) = ending.as_ref().filter(|_| statements.peek().is_none()) {
                out.push(ending.clone());
                continue;
            }
            let exit = statements.next_if(|(_, next)| self.is_tail_call(statement, next));
            let at = Position { usage: &usage, index, is_tail: is_tail && statements.peek().is_none() };
            if let Some(call) = statement.call().filter(|_| exit.is_some()) {
                let results = self.call_for_results(call, &mut out);
                out.push(at.give(results));
            } else {
                self.statement(statement, at, &mut out);
            }
            let last = exit.map_or(statement, |(_, exit)| exit);
            let mut trailing = self.comments(&last.comments.trailing).into_iter();
            if let Some((last, first)) =
                out[start..].last_mut().and_then(|last| Some((last, trailing.next()?)))
            {
                *last = last.clone().append(" ").append(first);
            }
            out.extend(trailing);
        }
        out.extend(self.comments(&block.closing_comments));
        self.declared = outer;
        out
    }

    /// Whether two statements are a call and the `return` of all its results.
    fn is_tail_call(&self, statement: &Statement, next: &Statement) -> bool {
        let (StatementKind::Call(places, call), StatementKind::Return(values)) =
            (&statement.kind, &next.kind)
        else {
            return false;
        };
        values.len() == self.unit.program.functions[call.callee].results.len()
            && forwards(self.function, places, &next.kind)
    }

    /// The pattern that declares a local, which statements from `first` on may assign.
    fn declare(&mut self, local: LocalId, usage: &Usage, first: usize) -> Code {
        self.declared.insert(local);
        self.needs.lints.unused_assignments |= usage.assigns(local, first);
        self.needs.lints.unused_variables |= !usage.reads(local, first);
        text(if usage.assigns(local, first) { "mut " } else { "" }).append(self.locals[local].clone())
    }

    fn statement(&mut self, statement: &Statement, at: Position, out: &mut Vec<Code>) {
        match &statement.kind {
            StatementKind::Assign(places, values) => self.assign(places, values, at, out),
            StatementKind::Call(places, call) if places.is_empty() => self.call_for_effect(call, out),
            StatementKind::Call(places, call) => {
                let mut places = places.clone();
                places.resize(self.unit.program.functions[call.callee].results.len(), Place::Discard);
                let results = self.call_for_results(call, out);
                self.store(&places, results, at, out);
            }
            StatementKind::Return(values) if values.is_empty() => {
                out.extend((!at.is_tail).then(|| text("return;")))
            }
            StatementKind::Return(values) => out.push(at.give(tuple(values.iter().map(|it| self.owned(it))))),
            StatementKind::If(condition, then, otherwise) => {
                let select = self.select(condition, then).filter(|_| otherwise.is_none());
                out.push(
                    select.unwrap_or_else(|| self.branch(condition, then, otherwise.as_ref(), at.is_tail)),
                );
            }
            StatementKind::Permute(permutation) => self.permute(permutation, out),
            StatementKind::Parallel(arms) => self.arms(arms, out),
            StatementKind::For(each) => self.each(each, out),
            StatementKind::Match(branch) => out.push(self.dispatch(branch, at.is_tail)),
            StatementKind::Block(inner) => out.extend(self.block(inner, at.is_tail)),
            StatementKind::Step(_) => unreachable!("a `.retreet` program has nothing opaque"),
        }
    }

    fn dispatch(&mut self, branch: &Match, is_tail: bool) -> Code {
        let pattern = |constants: &[i64]| constants.iter().map(|&it| literal(&Literal::Int(it))).join(" | ");
        let cases = branch.cases.iter().map(|case| (pattern(&case.constants), &case.body));
        let head = text("match ").append(self.initial(&branch.value));
        let cases = (cases.chain([("_".to_owned(), &branch.default)]))
            .map(|(pattern, body)| block(text(pattern + " =>"), lines(self.block(body, is_tail))));
        block(head, lines(cases))
    }

    fn branch(
        &mut self,
        condition: &Condition,
        then: &Block,
        otherwise: Option<&Block>,
        is_tail: bool,
    ) -> Code {
        let head = text("if ").append(self.condition(condition)).append(Code::line()).group();
        let head = head.append(braces(lines(self.block(then, is_tail))));
        let Some(otherwise) = otherwise else { return head };
        match &otherwise.statements[..] {
            [Statement { kind: StatementKind::If(condition, then, last), comments, .. }]
                if comments.is_empty() && otherwise.closing_comments.is_empty() =>
            {
                head.append(" else ").append(self.branch(condition, then, last.as_ref(), is_tail))
            }
            _ => block(head.append(" else"), lines(self.block(otherwise, is_tail))),
        }
    }

    fn assign(&mut self, places: &[Place], values: &[Value], at: Position, out: &mut Vec<Code>) {
        match (places, values) {
            ([place], [value]) if !self.is_new(place) => self.assign_one(place, value, out),
            _ if self.are_at_hand(places) => {
                self.store(places, tuple(values.iter().map(|value| self.owned(value))), at, out);
            }
            _ => self.store(places, tuple(values.iter().map(|value| self.initial(value))), at, out),
        }
    }

    fn assign_one(&mut self, place: &Place, value: &Value, out: &mut Vec<Code>) {
        if let Some((operator, operand)) = as_update(place, value) {
            return self.put(place, &format!("{}=", operator.symbol()), operand, out);
        }
        self.put(place, "=", value, out);
    }

    fn put(&mut self, place: &Place, operator: &str, value: &Value, out: &mut Vec<Code>) {
        let value = match place {
            Place::Field(node, field, _)
                if !self.are_at_hand(std::slice::from_ref(place))
                    && self.reads(value, self.route(node).resource(Some(*field))) =>
            {
                let name = self.scope.fresh(&self.unit.names.members[*field]);
                out.push(assignment(text(format!("let {name}")), self.initial(value)));
                text(name)
            }
            _ => self.owned(value),
        };
        out.push(self.write(place, operator, value));
    }

    /// Stores a value or a tuple: at once where Rust can, else through variables.
    fn store(&mut self, places: &[Place], values: Code, at: Position, out: &mut Vec<Code>) {
        if self.are_at_hand(places) {
            return out.push(assignment(tuple(places.iter().map(|place| self.place(place))), values));
        }
        let (mut patterns, mut later) = (Vec::new(), Vec::new());
        for place in places {
            let wanted = match *place {
                Place::Discard => None,
                Place::Local(local, _) if self.is_new(place) => {
                    patterns.push(self.declare(local, at.usage, at.index + 1));
                    continue;
                }
                Place::Local(local, _) => Some(format!("new_{}", self.locals[local])),
                Place::Field(_, field, _) => Some(self.unit.names.members[field].clone()),
            };
            let name = wanted.map(|wanted| self.scope.fresh(&wanted));
            patterns.push(text(name.as_deref().unwrap_or("_")));
            later.extend(name.map(|name| self.write(place, "=", text(name))));
        }
        out.push(assignment(text("let ").append(tuple(patterns)), values));
        out.extend(later);
    }

    fn is_new(&self, place: &Place) -> bool {
        matches!(place, Place::Local(local, _) if !self.declared.contains(local))
    }

    /// Whether the places exist and need no test for nil.
    pub(super) fn are_at_hand(&self, places: &[Place]) -> bool {
        places.iter().all(|place| match place {
            Place::Field(node, ..) => self.route(node).hops.is_empty(),
            _ => !self.is_new(place),
        })
    }

    /// A place that is at hand.
    pub(super) fn place(&self, place: &Place) -> Code {
        text(match place {
            Place::Discard => "_".to_owned(),
            Place::Local(local, _) => self.locals[*local].clone(),
            Place::Field(node, field, _) => self.member_place(node.element, *field),
        })
    }

    fn write(&mut self, place: &Place, operator: &str, value: Code) -> Code {
        let rest = text(format!(" {operator} ")).append(value).append(";");
        let Place::Field(node, field, _) = place else { return self.place(place).append(rest) };
        if self.are_at_hand(std::slice::from_ref(place)) {
            return self.place(place).append(rest);
        }
        let reach = self.reach_mut(&self.route(node));
        reach.unless_nil(text(format!("{}.{}", reach.node, self.unit.names.members[*field])).append(rest))
    }

    /// A permutation as a series of swaps, each of which puts one child in its place.
    fn permute(&self, permutation: &Permutation, out: &mut Vec<Code>) {
        let mut pending = permutation.moves.iter().copied().rev().collect_vec();
        while let Some((to, from)) = pending.pop() {
            if to != from {
                let [a, b] = [to, from].map(|child| format!("&mut {}", self.member_place(None, child)));
                out.push(text(format!("std::mem::swap({a}, {b});")));
                pending.iter_mut().filter(|(_, source)| *source == to).for_each(|(_, source)| *source = from);
            }
        }
    }
}

/// The operator and the operand, if Rust has an operator such as `+=` for the assignment.
fn as_update<'a>(place: &Place, value: &'a Value) -> Option<(Operator, &'a Value)> {
    let (operator, operand) = edit::as_update(place, value)?;
    let is_plain = match operator {
        Operator::Divide | Operator::Remainder => is_safe_divisor(operand),
        _ => value.ty == Type::Float,
    };
    is_plain.then_some((operator, operand))
}
