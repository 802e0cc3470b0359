//! Writes the branches that are no test of a node: on flags, and on the user's own conditions.

use itertools::Itertools;

use super::Printed;
use super::code::{Code, Fragment, braced, enclosed, joined, text};
use super::lines::{Body, Expression, Line};
use super::writer::Writer;
use crate::rust::lower::template::{Form, Kind, Piece};
use crate::{Comparison, Condition, Literal, Match, Step, Value, ValueKind};

impl Writer<'_> {
    pub(super) fn if_flags(
        &mut self,
        condition: &Condition,
        call: Option<&Expression>,
        bodies: &[Body; 2],
    ) -> Printed<Code> {
        if let Some(holds) = as_condition(bodies).filter(|_| call.is_none_or(|own| own.local().is_some())) {
            return self.condition(condition, holds, false);
        }
        let is_swapped = bodies[0].is_empty();
        let test = match (condition, call) {
            (Condition::Compare(comparison, ..), Some(call)) => {
                let holds = (*comparison == Comparison::NotEqual) != is_swapped;
                enclosed(if holds { "" } else { "!" }, self.expression(call, Form::Place)?, "")
            }
            _ => self.condition(condition, !is_swapped, false)?,
        };
        let [then, otherwise] = if is_swapped { [&bodies[1], &bodies[0]] } else { [&bodies[0], &bodies[1]] };
        let is_flag = call.is_none_or(|own| own.local().is_some()) && is_conjunct(&test);
        let lines = self.lines(then)?;
        // `if flag { if test { .. } }` is `if flag && test { .. }`.
        if let (true, Ok(only)) = (is_flag && otherwise.is_empty(), then.all().exactly_one())
            && only.expression.bodies().iter().any(Body::is_empty)
            && let Some(start) =
                lines.iter().position(|own| !matches!(own, Fragment::Line(_) | Fragment::Comment(_)))
            && lines[start] == text("if ")
            && is_conjunct(&lines[start + 1..])
            && !outermost(&lines[start + 1..]).contains(&"&")
        {
            self.aside.extend(lines[1..start].iter().cloned());
            return Ok([enclosed("if ", test, " && "), lines[start + 1..].to_vec()].concat());
        }
        Ok([enclosed("if ", test, " "), braced(lines), self.otherwise(otherwise)?].concat())
    }

    fn condition(&mut self, condition: &Condition, holds: bool, is_in_conjunction: bool) -> Printed<Code> {
        match condition {
            Condition::Constant(truth) => Ok(vec![text((*truth == holds).to_string())]),
            Condition::Not(inner) => self.condition(inner, !holds, is_in_conjunction),
            Condition::Compare(comparison, flag, _) => Ok(enclosed(
                if (*comparison == Comparison::NotEqual) == holds { "" } else { "!" },
                self.named(flag)?.code,
                "",
            )),
            Condition::And(left, right) | Condition::Or(left, right) => {
                let is_and = matches!(condition, Condition::And(..)) == holds;
                let sides = [self.condition(left, holds, is_and)?, self.condition(right, holds, is_and)?];
                let both = joined(sides, if is_and { " && " } else { " || " });
                Ok(if is_in_conjunction && !is_and { enclosed("(", both, ")") } else { both })
            }
            Condition::Nil(..) | Condition::NotNil(..) => Err("Rust has no nil".to_owned()),
        }
    }

    pub(super) fn otherwise(&mut self, body: &Body) -> Printed<Code> {
        let lines = self.lines(body)?;
        let is_chained = body.all().count() == 1 && lines.get(1) == Some(&text("if "));
        Ok(match lines.last() {
            None => Vec::new(),
            Some(Fragment::Text(_) | Fragment::Close) if is_chained => {
                enclosed(" else ", lines[1..].to_vec(), "")
            }
            Some(_) => enclosed(" else ", braced(lines), ""),
        })
    }

    pub(super) fn branch(
        &mut self,
        branch: &Match,
        operands: &[Expression],
        bodies: &[Body],
    ) -> Printed<Code> {
        let body_of = |constant: usize| {
            branch
                .cases
                .iter()
                .position(|case| case.constants.contains(&(constant as i64)))
                .unwrap_or(branch.cases.len())
        };
        match (&branch.test, &branch.value.kind) {
            (Some(test), _) => self.tested(test, operands, &|arm| &bodies[body_of(arm)]),
            (None, ValueKind::Field(path, _)) => self.on_node(path, bodies, &body_of),
            (None, _) => Err("this branch has no spelling in Rust".to_owned()),
        }
    }

    /// The `if` or `match` that the user wrote, with new bodies.
    fn tested<'b, 'l: 'b>(
        &mut self,
        test: &Step,
        operands: &[Expression],
        body: &dyn Fn(usize) -> &'b Body<'l>,
    ) -> Printed<Code> {
        let template = &self.locals.notes.templates[test.operation];
        let (Kind::If(count) | Kind::Match(count)) = template.kind else {
            return Err("this test has no spelling".to_owned());
        };
        let (holes, outer) = (self.step_holes(test, operands)?, (self.variables.clone(), self.binders.len()));
        let bindings =
            test.results[1..=count].iter().map(|&local| self.declare(local, Vec::new())).collect_vec();
        let code = if matches!(template.kind, Kind::Match(_)) {
            let count = template.pieces.iter().filter(|piece| matches!(piece, Piece::Arm(_))).count();
            let arm = |index: usize| {
                let lines = self.lines(body(index))?;
                Ok([
                    vec![Fragment::Enter],
                    arm_body(lines, body(index)),
                    vec![Fragment::Close, Fragment::Open],
                ]
                .concat())
            };
            let arms = (0..count).map(arm).collect::<Printed<_>>()?;
            [vec![Fragment::Open], self.template(template, holes, &bindings, arms)?, vec![Fragment::Close]]
                .concat()
        } else {
            let is_let = matches!(template.pieces.first(), Some(Piece::Text(word)) if word == "let");
            let (head, is_swapped) =
                (self.template(template, holes, &bindings, Vec::new())?, body(0).is_empty() && !is_let);
            let (head, then) =
                (if is_swapped { negated(head) } else { head }, self.block(body(usize::from(is_swapped)))?);
            let head =
                if is_let { [vec![Fragment::Open], head, vec![Fragment::Enter]].concat() } else { head };
            let then = [enclosed("if ", head, " "), then, Vec::from_iter(is_let.then_some(Fragment::Close))]
                .concat();
            [then, self.otherwise(body(usize::from(!is_swapped)))?].concat()
        };
        self.variables = outer.0;
        self.binders.truncate(outer.1);
        Ok(code)
    }
}

/// For `{ true } else { false }` or the reverse, what the first gives.
pub(super) fn as_condition(bodies: &[Body; 2]) -> Option<bool> {
    let truth = |body: &Body| match &body.tail.as_ref().filter(|_| body.lines.is_empty())?.expression {
        Expression::Tuple(parts, _)
            if let [Expression::Value(Value { kind: ValueKind::Literal(Literal::Int(own)), .. })] =
                parts[..] =>
        {
            Some(own != 0)
        }
        _ => None,
    };
    truth(&bodies[0]).filter(|&first| truth(&bodies[1]) == Some(!first))
}

/// Whether a body is one expression, which needs no braces.
pub(super) fn is_expression(body: &Body) -> bool {
    let is_plain = |line: &Line| {
        matches!(line.expression, Expression::Call(..) | Expression::Return(_)) && line.targets.is_empty()
    };
    body.all().count() == 1 && (body.tail.is_some() || is_plain(&body.lines[0]))
}

/// The lines of a body, as they stand after `=>` or in a closure.
pub(super) fn arm_body(mut lines: Code, body: &Body) -> Code {
    let is_one_line =
        !lines.iter().any(|own| matches!(own, Fragment::Comment(_))) && lines.get(1) != Some(&text("let "));
    if !(is_expression(body) && is_one_line) {
        return braced(lines);
    }
    lines.pop_if(|last| *last == text(";"));
    lines.split_off(1)
}

/// The tokens of a condition that stand outside any bracket.
fn outermost(code: &[Fragment]) -> Vec<&str> {
    let (mut depth, mut tokens) = (0_usize, Vec::new());
    for fragment in code {
        let Fragment::Text(own) = fragment else { continue };
        match own.trim() {
            "{" | "{}" if depth == 0 => break,
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            other if depth == 0 && !other.is_empty() => tokens.push(other),
            _ => {}
        }
    }
    tokens
}

/// Whether `&&` takes a condition as a whole.
fn is_conjunct(code: &[Fragment]) -> bool {
    !outermost(code).iter().any(|token| matches!(*token, "|" | "||" | "let" | "match" | "if"))
}

fn negated(condition: Code) -> Code {
    let is_operator = |token: &&str| {
        token.starts_with(['=', '<', '>', '&', '|', '+', '-', '/', '%', '^'])
            || matches!(*token, "as" | "match" | "if")
    };
    if outermost(&condition).iter().any(is_operator) {
        enclosed("!(", condition, ")")
    } else {
        enclosed("!", condition, "")
    }
}
