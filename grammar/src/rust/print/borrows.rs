//! Refuses code that the borrow checker might refuse.
//!
//! Dependences are between the places that code really touches, but a borrow takes all that it names.
//! `node.weight()` may read one number, and still cannot stand in a loop over `&mut node.kids`.
//! Each pass was accepted on its own, so only a loan of one can meet a use by another.

use itertools::Itertools;

use super::Printed;
use super::code::Fragment;
use super::lines::{Body, Expression, Line};
use super::places::Named;
use super::writer::Writer;
use crate::rust::lower::tables::Segment;
use crate::rust::lower::template::{Form, Kind, Piece};
use crate::rust::types::Ty;
use crate::{Call, ElementId, LocalId, Path, Value, ValueKind};

/// The methods of `std` whose result holds its loan until it is dropped.
const GUARDS: [&str; 3] = ["drain", "splice", "peek_mut"];

/// A place as some code names it, and whether that code needs it to be mutable.
#[derive(Clone)]
struct Use {
    root: Root,
    steps: Vec<Segment>,
    writes: bool,
}

#[derive(Clone, PartialEq)]
enum Root {
    /// The function's node, or the element of a loop.
    Node(Option<ElementId>),
    Local(LocalId),
    /// A variable from around the site.
    Free(String),
}

struct Loan {
    of: Use,
    holder: Holder,
}

/// What keeps a loan alive.
enum Holder {
    /// The iterator of a loop, from the start of its body to the end.
    Loop,
    /// The variables of a pattern on this node, until their last use.
    Payloads(Use),
    Locals(Vec<LocalId>),
}

impl Use {
    fn conflicts_with(&self, other: &Use) -> bool {
        let overlaps = self.root == other.root && self.steps.iter().zip(&other.steps).all(|(a, b)| a == b);
        overlaps && (self.writes || other.writes)
    }
}

impl Loan {
    fn is_held_by(&self, used: &Use) -> bool {
        match &self.holder {
            Holder::Loop => false,
            Holder::Payloads(node) => {
                used.root == node.root
                    && used.steps.len() > node.steps.len()
                    && used.steps.starts_with(&node.steps)
            }
            Holder::Locals(locals) => matches!(used.root, Root::Local(own) if locals.contains(&own)),
        }
    }
}

impl Writer<'_> {
    /// What is borrowed to name a node: all of the variable that it starts from, if an accessor gives it.
    pub(super) fn borrowed_for(&self, node: &Path, named: &Named) -> Path {
        let has_call =
            named.code.iter().any(|own| matches!(own, Fragment::Text(text) if text.ends_with("()")));
        let start = self.binders.iter().rfind(|own| named.code.first() == Some(&Fragment::Use(own.name)));
        start.filter(|_| has_call).map_or(node, |own| &own.path).clone()
    }

    /// Checks the body of a loop whose iterator borrows a node.
    pub(super) fn check_loop(&self, borrowed: &Path, is_mutable: bool, body: &Body) -> Printed<()> {
        let loan = Loan { of: self.node_use(borrowed, is_mutable), holder: Holder::Loop };
        self.is_live_before(&body.all().collect_vec(), &loan, true).map(drop)
    }

    /// Checks an arm whose pattern borrows the payloads of a node.
    pub(super) fn check_arm(
        &self,
        node: &Path,
        borrowed: &Path,
        is_mutable: bool,
        body: &Body,
    ) -> Printed<()> {
        let loan = Loan {
            of: self.node_use(borrowed, is_mutable),
            holder: Holder::Payloads(self.node_use(node, false)),
        };
        self.is_live_before(&body.all().collect_vec(), &loan, false).map(drop)
    }

    /// Checks the loans that the variables of a body may hold.
    pub(super) fn check_variables(&self, body: &Body) -> Printed<()> {
        let lines = body.all().collect_vec();
        for (index, line) in lines.iter().enumerate() {
            self.check_move(line, &lines[index + 1..])?;
            self.check_capture(line, &lines[index + 1..])?;
            let targets = line.targets.iter().flatten().copied().collect_vec();
            let lasts = self.has_word(line, &GUARDS);
            self.check_holders(&targets, || self.all_uses(&line.expression), &lines[index + 1..], lasts)?;
            let bindings = line.expression.step().map_or(&[][..], |test| &test.results);
            for arm in line.expression.bodies() {
                self.check_holders(
                    bindings,
                    || self.own_uses(&line.expression),
                    &arm.all().collect_vec(),
                    false,
                )?;
            }
        }
        Ok(())
    }

    /// Checks that no later line needs a variable that this one moves. That may be a call which is lent
    /// it and never uses it, or code under a flag that the move has cleared.
    fn check_move(&self, line: &Line, rest: &[&Line]) -> Printed<()> {
        let in_branches = self.moved_in_branches(line);
        for moved in self.moved_by(line).into_iter().chain(in_branches.iter().copied()) {
            let is_used = |line: &Line| {
                self.all_uses(&line.expression).iter().any(|own| own.root == Root::Local(moved))
            };
            let next = rest.iter().find(|own| is_used(own) || own.targets.contains(&Some(moved)));
            let is_needed = |next: &&Line| {
                is_lent_in(&next.expression, moved) || in_branches.contains(&moved) && is_used(next)
            };
            if next.is_some_and(is_needed) {
                return Err("a variable would be used after it has been moved".to_owned());
            }
        }
        Ok(())
    }

    /// Checks that no later line needs a `&mut` node that a `move` closure of this one takes.
    fn check_capture(&self, line: &Line, rest: &[&Line]) -> Printed<()> {
        let taken = if self.has_word(line, &["move"]) { self.own_uses(&line.expression) } else { Vec::new() };
        let mut taken = taken.iter().filter(|own| own.writes && matches!(own.root, Root::Node(_)));
        let is_needed = |own: &Use| {
            rest.iter().flat_map(|line| self.all_uses(&line.expression)).any(|it| it.root == own.root)
        };
        if taken.any(is_needed) {
            Err("a node would be used after a closure has taken it".to_owned())
        } else {
            Ok(())
        }
    }

    fn has_word(&self, line: &Line, words: &[&str]) -> bool {
        let Some(step) = line.expression.step() else { return false };
        let has = |text: &str| {
            text.split(|own: char| !own.is_alphanumeric() && own != '_').any(|own| words.contains(&own))
        };
        self.locals.notes.templates[step.operation]
            .pieces
            .iter()
            .any(|own| matches!(own, Piece::Text(text) if has(text)))
    }

    /// The variable that is the whole value of a line, if it is not copied.
    fn moved_by(&self, line: &Line) -> Option<LocalId> {
        let variable = match &line.expression {
            Expression::Step(step, operands) => {
                let template = &self.locals.notes.templates[step.operation];
                let is_bare = matches!(template.pieces[..], [Piece::Operand(0)])
                    && template.holes[0].form == Form::Place;
                operands.first().filter(|_| is_bare)?.variable()?
            }
            other => other.variable().filter(|_| line.targets.iter().any(Option::is_some))?,
        };
        let is_moved = self.locals.form(variable) == Form::Place
            && self.scope.is_copy(&self.locals.ty(variable)) == Some(false);
        is_moved.then_some(variable)
    }

    /// The variables that some branch of a line leaves moved when it ends.
    fn moved_in_branches(&self, line: &Line) -> Vec<LocalId> {
        let at_end = |body: &Body| {
            body.all().fold(Vec::new(), |mut moved, own| {
                moved.extend(self.moved_by(own).into_iter().chain(self.moved_in_branches(own)));
                moved.retain(|&it| {
                    !own.targets.contains(&Some(it)) && !matches!(own.expression, Expression::Return(_))
                });
                moved
            })
        };
        let all = line.expression.bodies().iter().flat_map(at_end);
        all.filter(|&own| !line.targets.contains(&Some(own))).collect()
    }

    /// `locals` are made from what `sources` names, and `rest` is their scope. A loan that `lasts` ends only with that.
    fn check_holders(
        &self,
        locals: &[LocalId],
        sources: impl Fn() -> Vec<Use>,
        rest: &[&Line],
        lasts: bool,
    ) -> Printed<()> {
        let may_borrow = |local: &LocalId| {
            let ty = self.locals.form(*local).applied_to(self.locals.ty(*local));
            ty.any(&|part| matches!(part, Ty::Ref { .. } | Ty::Iterator { .. } | Ty::Closure(_)))
                || (ty.is_complete() || lasts && ty == Ty::Unknown) && self.scope.may_hold_reference(&ty)
        };
        let mut holders = locals.iter().copied().filter(may_borrow).collect_vec();
        if holders.is_empty() {
            return Ok(());
        }
        for line in rest {
            let is_held = |used: &Use| matches!(used.root, Root::Local(own) if holders.contains(&own));
            if self.all_uses(&line.expression).iter().any(is_held) {
                holders.extend(line.targets.iter().flatten().copied().filter(may_borrow));
            }
        }
        // What is copied out of a local is no loan of it.
        let is_lent = |used: &Use| !matches!(used.root, Root::Local(own) if !self.locals.is_in_memory(own) && self.locals.form(own) != Form::RefMut);
        for of in sources().into_iter().filter(is_lent) {
            self.is_live_before(rest, &Loan { of, holder: Holder::Locals(holders.clone()) }, lasts)?;
        }
        Ok(())
    }

    /// Checks that the references which a call is given do not overlap, and gives the positions of the
    /// arguments that must be evaluated before those references are made.
    pub(super) fn check_arguments(&self, call: &Call, arguments: &[Expression]) -> Printed<Vec<usize>> {
        let callee = &self.callees[&call.callee];
        let lent = arguments.iter().zip(&callee.forms).filter_map(|pair| match pair {
            (Expression::Value(value), form) if *form != Form::Place => {
                self.place_use(value, *form == Form::RefMut)
            }
            _ => None,
        });
        let lent = lent.chain([self.node_use(&call.node, callee.writes_node())]).collect_vec();
        if lent.iter().tuple_combinations().any(|(a, b)| a.conflicts_with(b)) {
            return Err("two arguments would borrow one place, one of them mutably".to_owned());
        }
        let is_early = |argument: &Expression| {
            !matches!(argument, Expression::Value(_))
                && self.all_uses(argument).iter().any(|used| lent.iter().any(|own| own.conflicts_with(used)))
        };
        Ok(arguments.iter().positions(is_early).collect())
    }

    /// Goes backwards through some lines. It is an error if they use what is lent while the loan is live.
    fn is_live_before(&self, lines: &[&Line], loan: &Loan, is_live_after: bool) -> Printed<bool> {
        lines.iter().rev().try_fold(is_live_after, |mut is_live, line| {
            let expression = &line.expression;
            match expression {
                Expression::Return(_) => is_live = false,
                Expression::Loop(..) => {
                    is_live |= self.all_uses(expression).iter().any(|own| loan.is_held_by(own))
                }
                _ => {}
            }
            let inside = |body: &Body| self.is_live_before(&body.all().collect_vec(), loan, is_live);
            let branches: Vec<bool> = expression.bodies().iter().map(inside).try_collect()?;
            is_live = if branches.is_empty() { is_live } else { branches.contains(&true) };
            let (held, others): (Vec<Use>, Vec<Use>) =
                self.own_uses(expression).into_iter().partition(|own| loan.is_held_by(own));
            // A step that writes the whole after its last use of a part was written so, and compiles.
            let is_assembled = matches!(expression, Expression::Tuple(..) | Expression::Return(_));
            let is_refused = |used: &Use| {
                used.conflicts_with(&loan.of)
                    && (is_live || !held.is_empty() && (!used.writes || is_assembled))
            };
            if others.iter().any(is_refused) {
                return Err(
                    "one pass would use a value while another has borrowed it, or a part of it".to_owned()
                );
            }
            Ok(is_live || !held.is_empty())
        })
    }

    fn all_uses(&self, expression: &Expression) -> Vec<Use> {
        let inner =
            expression.bodies().iter().flat_map(Body::all).flat_map(|line| self.all_uses(&line.expression));
        self.own_uses(expression).into_iter().chain(inner).collect()
    }

    /// What an expression names outside its bodies.
    fn own_uses(&self, expression: &Expression) -> Vec<Use> {
        let (mut uses, mut written) = (Vec::new(), Vec::new());
        if let Some(step) = expression.step() {
            let holes = self.locals.notes.templates[step.operation].holes.iter().zip(&step.operands);
            written.extend(holes.map(|(hole, operand)| match operand.kind {
                ValueKind::Node(_) => self.writes_through(step, hole, operand),
                _ => hole.form == Form::RefMut || hole.is_written,
            }));
        }
        match expression {
            Expression::Value(value) => uses.extend(self.place_use(value, false)),
            Expression::Call(call, _) => {
                let callee = &self.callees[&call.callee];
                uses.push(self.node_use(&call.node, callee.writes_node()));
                written.extend(callee.forms.iter().map(|form| *form == Form::RefMut));
            }
            Expression::Match(branch, ..) if let ValueKind::Field(node, _) = &branch.value.kind => {
                uses.push(self.node_use(node, false));
            }
            Expression::Loop(each, body) => {
                uses.push(self.node_use(&each.owner, self.loop_writes(each, &self.node_uses(body))))
            }
            _ => {}
        }
        for (operand, writes) in
            expression.operands().into_iter().zip(written.into_iter().chain(std::iter::repeat(false)))
        {
            match operand {
                Expression::Value(value) => uses.extend(self.place_use(value, writes)),
                other => uses.extend(self.all_uses(other)),
            }
        }
        uses
    }

    fn node_use(&self, path: &Path, writes: bool) -> Use {
        let steps = path.steps.iter().map(|&step| self.locals.notes.segments[step].clone()).collect();
        Use { root: Root::Node(path.element), steps, writes }
    }

    fn place_use(&self, value: &Value, writes: bool) -> Option<Use> {
        match &value.kind {
            ValueKind::Node(path) => Some(self.node_use(path, writes)),
            ValueKind::Local(local) => Some(Use { root: Root::Local(*local), steps: Vec::new(), writes }),
            ValueKind::Opaque(operation, operands) => match &self.locals.notes.templates[*operation].kind {
                Kind::Free(name) => Some(Use { root: Root::Free(name.clone()), steps: Vec::new(), writes }),
                Kind::Field(name) => self.place_use(&operands[0], writes).map(|mut base| {
                    base.steps.push(Segment::Field(name.clone()));
                    base
                }),
                _ => None,
            },
            _ => None,
        }
    }
}

/// Whether a variable is the argument of some call in an expression.
fn is_lent_in(expression: &Expression, variable: LocalId) -> bool {
    let (operands, lines) = (expression.operands(), expression.bodies().iter().flat_map(Body::all));
    matches!(expression, Expression::Call(..)) && operands.iter().any(|own| own.variable() == Some(variable))
        || operands.into_iter().chain(lines.map(|line| &line.expression)).any(|own| is_lent_in(own, variable))
}
