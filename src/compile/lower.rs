//! Specializes a function for a node or for nil, in a form that maps directly onto Rust.
//!
//! The caller tests for nil, so the function for a node holds a plain reference, and the one for
//! nil is mostly a constant. In either, afterwards:
//!
//! - no value holds a traversal call, and no call has more places than results;
//! - there is no `Update`, no bare `Block`, no constant condition and no unreachable statement;
//! - every way through ends in a `return` of all the results, if there are any.

use std::mem::take;

use retreet_grammar::{
    Block, Call, Condition, Function, Local, Loop, Place, Program, Span, Statement, StatementKind, Type,
    Value, ValueKind,
};

/// What a function runs on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Node,
    Nil,
}

/// The function as it runs on `target`.
pub fn specialize(program: &Program, function: &Function, target: Target) -> Function {
    let mut function = function.clone();
    let mut body = take(&mut function.body);
    if !function.results.is_empty() {
        body.statements.push(statement(StatementKind::Return(Vec::new())));
    }
    let mut lowering = Lowering { program, function, target };
    let body = lowering.block(body);
    Function { body, ..lowering.function }
}

fn value(kind: ValueKind, ty: Type) -> Value {
    Value { kind, ty, span: Span::default() }
}

fn zero_value(ty: Type) -> Value {
    ty.zero().into()
}

fn statement(kind: StatementKind) -> Statement {
    Statement::new(kind, Span::default())
}

/// Whether the end of some lowered statements is out of reach.
fn returns(statements: &[Statement]) -> bool {
    statements.last().is_some_and(|last| match &last.kind {
        StatementKind::Return(_) | StatementKind::ReturnCall(_) => true,
        StatementKind::If(_, then, Some(otherwise)) => {
            returns(&then.statements) && returns(&otherwise.statements)
        }
        _ => false,
    })
}

struct Lowering<'a> {
    program: &'a Program,
    function: Function,
    target: Target,
}

impl Lowering<'_> {
    fn block(&mut self, block: Block) -> Block {
        let mut statements = Vec::new();
        // The comments of a statement that vanishes go to the next one.
        let mut orphans = Vec::new();
        for Statement { kind, mut comments, .. } in block.statements {
            let start = statements.len();
            self.statement(kind, &mut statements);
            if self.target == Target::Node {
                orphans.append(&mut comments.leading);
                if let Some(first) = statements.get_mut(start) {
                    first.comments.leading.splice(..0, take(&mut orphans));
                    first.comments.blank_line |= comments.blank_line;
                }
                if let Some(last) = statements[start..].last_mut() {
                    last.comments.trailing.append(&mut comments.trailing);
                }
            }
            if returns(&statements) {
                break;
            }
        }
        if self.target == Target::Node {
            orphans.extend(block.closing_comments);
        }
        Block { statements, closing_comments: orphans }
    }

    fn statement(&mut self, kind: StatementKind, out: &mut Vec<Statement>) {
        match kind {
            StatementKind::Assign(places, mut values) => {
                values.iter_mut().for_each(|value| self.value(value, out));
                self.assign(places, values, out);
            }
            StatementKind::Update(place, operator, operand) => {
                let old = match &place {
                    Place::Discard => {
                        return self.statement(StatementKind::Assign(vec![place], vec![operand]), out);
                    }
                    Place::Local(local, _) => ValueKind::Local(*local),
                    Place::Field(path, field, _) => ValueKind::Field(path.clone(), *field),
                };
                let ty = operand.ty;
                let new = ValueKind::Binary(operator, Box::new(value(old, ty)), Box::new(operand));
                self.statement(StatementKind::Assign(vec![place], vec![value(new, ty)]), out);
            }
            StatementKind::Call(mut places, call) => {
                let results = self.program.functions[call.callee].results.len();
                let extra = places.split_off(results.min(places.len()));
                self.call(places, call, out);
                let zeros = extra
                    .iter()
                    .map(|place| zero_value(self.program.place_type(&self.function, place)))
                    .collect();
                self.assign(extra, zeros, out);
            }
            StatementKind::Return(mut values) => {
                values.iter_mut().for_each(|value| self.value(value, out));
                self.give(values, out);
            }
            StatementKind::ReturnCall(mut call) => {
                let results = &self.program.functions[call.callee].results;
                if results.is_empty() || *results != self.function.results {
                    let values = self.lift(call, results.len(), out);
                    return self.give(values, out);
                }
                call.arguments.iter_mut().for_each(|value| self.value(value, out));
                out.push(statement(StatementKind::ReturnCall(call)));
            }
            StatementKind::If(condition, then, otherwise) => {
                self.branch(condition, then, otherwise.unwrap_or_default(), out);
            }
            StatementKind::Block(block) => out.extend(self.block(block).statements),
            StatementKind::Parallel(arms) if self.target == Target::Nil => {
                out.extend(arms.into_iter().flat_map(|arm| self.block(arm).statements));
            }
            StatementKind::Parallel(arms) => {
                let arms = arms.into_iter().map(|arm| self.block(arm)).collect();
                out.push(statement(StatementKind::Parallel(arms)));
            }
            StatementKind::For(_) | StatementKind::Permute(_) if self.target == Target::Nil => {}
            StatementKind::For(each) => {
                out.push(statement(StatementKind::For(Loop { body: self.block(each.body), ..each })));
            }
            StatementKind::Permute(mut permutation) => {
                permutation.moves.retain(|(to, from)| to != from);
                if !permutation.moves.is_empty() {
                    out.push(statement(StatementKind::Permute(permutation)));
                }
            }
            StatementKind::Match(_) | StatementKind::Step(_) => todo!(),
        }
    }

    fn branch(&mut self, condition: Condition, then: Block, otherwise: Block, out: &mut Vec<Statement>) {
        let condition = self.condition(condition);
        if let Condition::Constant(truth) = condition {
            return out.extend(self.block(if truth { then } else { otherwise }).statements);
        }
        let then = self.block(then);
        let otherwise = Some(self.block(otherwise)).filter(|block| !block.statements.is_empty());
        if !then.statements.is_empty() || otherwise.is_some() {
            out.push(statement(StatementKind::If(condition, then, otherwise)));
        }
    }

    fn assign(&self, places: Vec<Place>, values: Vec<Value>, out: &mut Vec<Statement>) {
        let (places, values): (Vec<_>, _) =
            places.into_iter().zip(values).filter(|(place, _)| self.keeps(place)).unzip();
        if !places.is_empty() {
            out.push(statement(StatementKind::Assign(places, values)));
        }
    }

    fn give(&self, mut values: Vec<Value>, out: &mut Vec<Statement>) {
        values.extend(self.function.results.iter().skip(values.len()).copied().map(zero_value));
        out.push(statement(StatementKind::Return(values)));
    }

    fn call(&mut self, mut places: Vec<Place>, mut call: Call, out: &mut Vec<Statement>) {
        places.iter_mut().filter(|place| !self.keeps(place)).for_each(|place| *place = Place::Discard);
        if places.iter().all(|place| matches!(place, Place::Discard)) {
            places.clear();
            if self.target == Target::Nil {
                return;
            }
        }
        call.arguments.iter_mut().for_each(|value| self.value(value, out));
        out.push(statement(StatementKind::Call(places, call)));
    }

    /// Makes a call a statement of its own, and gives its first `count` results.
    fn lift(&mut self, call: Call, count: usize, out: &mut Vec<Statement>) -> Vec<Value> {
        let callee = &self.program.functions[call.callee];
        let node = call.node.steps.last().map_or("result", |&child| &self.program.members[child].name);
        let (places, values) = (callee.results.iter().take(count))
            .map(|&ty| {
                let local = self.function.locals.push(Local { name: format!("{}_{node}", callee.name), ty });
                (Place::Local(local, call.span), value(ValueKind::Local(local), ty))
            })
            .unzip();
        self.call(places, call, out);
        values
    }

    fn value(&mut self, value: &mut Value, out: &mut Vec<Statement>) {
        match &mut value.kind {
            ValueKind::Field(..) if self.target == Target::Nil => *value = zero_value(value.ty),
            ValueKind::Literal(_) | ValueKind::Local(_) | ValueKind::Field(..) => {}
            ValueKind::Negate(operand) => self.value(operand, out),
            ValueKind::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|side| self.value(side, out))
            }
            ValueKind::Builtin(_, arguments) | ValueKind::Extern(_, arguments) => {
                arguments.iter_mut().for_each(|argument| self.value(argument, out));
            }
            ValueKind::Call(call) => {
                let call = Call {
                    arguments: take(&mut call.arguments),
                    loans: Vec::new(),
                    node: take(&mut call.node),
                    ..*call
                };
                *value = self.lift(call, 1, out).pop().unwrap_or_else(|| zero_value(value.ty));
            }
            ValueKind::Opaque(_, _) | ValueKind::Node(_) => todo!(),
        }
    }

    fn condition(&mut self, condition: Condition) -> Condition {
        let is_nil = self.target == Target::Nil;
        condition.decided(&mut |mut test| {
            match &mut test {
                Condition::Nil(path, _) | Condition::NotNil(path, _) if is_nil || path.steps.is_empty() => {
                    return Condition::Constant(matches!(test, Condition::Nil(..)) == is_nil);
                }
                Condition::Compare(_, left, right) => {
                    [left, right].into_iter().for_each(|side| self.value(side, &mut Vec::new()));
                }
                _ => {}
            }
            test
        })
    }

    /// Whether a store to the place has any effect.
    fn keeps(&self, place: &Place) -> bool {
        match place {
            Place::Discard => false,
            Place::Local(..) => true,
            Place::Field(..) => self.target == Target::Node,
        }
    }
}
