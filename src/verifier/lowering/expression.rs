//! Lowers values and conditions, in the language's order of evaluation.

use itertools::Itertools;
use retreet_grammar::{Condition, LocalId, Mode, Operator, Path, Span, Type, Value, ValueKind};

use super::{Lowering, Scope};
use crate::verifier::event::{Content, EventKind, Loads, LoweredAccess, Resource};
use crate::verifier::logic::{Formula, NodeId, Operation, Symbol, Term, TermId, deeper};
use crate::verifier::memory::{Location, Memory};

impl<'p> Lowering<'_, 'p> {
    pub(super) fn values(&mut self, scope: &Scope<'p>, values: &'p [Value]) -> Vec<TermId> {
        values.iter().map(|value| self.value(scope, value)).collect()
    }

    pub(super) fn value(&mut self, scope: &Scope<'p>, value: &'p Value) -> TermId {
        self.logic.spend(1);
        let operation = match &value.kind {
            ValueKind::Literal(literal) => return self.logic.constant(literal),
            ValueKind::Local(local) => return self.read_local(scope, *local),
            ValueKind::Field(path, field) => {
                let node = self.descend(scope, path, value.span);
                return match self.load(Location { node, member: self.subject.members[*field] }, value.span) {
                    Some(Content::Value(value)) => value,
                    Some(Content::Node(_)) | None => self.logic.zero(value.ty),
                };
            }
            ValueKind::Node(path) => {
                let node = self.descend(scope, path, value.span);
                return self.logic.symbol(Symbol::Address(node));
            }
            ValueKind::Negate(_) | ValueKind::Binary(Operator::Add | Operator::Subtract, ..)
                if value.ty == Type::Int =>
            {
                return self.sum(scope, value);
            }
            ValueKind::Negate(_) => Operation::NegateFloat,
            ValueKind::Binary(operator, ..) => self.arithmetic(value.ty, *operator),
            ValueKind::Builtin(builtin, arguments) => Operation::Builtin(arguments[0].ty, *builtin),
            ValueKind::Extern(host, _) => Operation::Extern(self.subject.externs[*host]),
            ValueKind::Opaque(operation, _) => Operation::Opaque(self.subject.operations[*operation]),
        };
        let operands = value.operands().map(|operand| deeper(|| self.value(scope, operand))).collect_vec();
        self.logic.apply(operation, &operands)
    }

    pub(super) fn condition(&mut self, scope: &Scope<'p>, condition: &'p Condition) -> Formula {
        self.logic.spend(1);
        deeper(|| match condition {
            Condition::Constant(holds) => Formula::constant(*holds),
            Condition::Compare(comparison, left, right) => {
                let [a, b] = [left, right].map(|side| self.value(scope, side));
                self.logic.compare(left.ty, *comparison, a, b)
            }
            Condition::Nil(path, span) | Condition::NotNil(path, span) => {
                let node = self.descend(scope, path, *span);
                let exists = self.exists(node);
                if matches!(condition, Condition::Nil(..)) { self.logic.not(exists) } else { exists }
            }
            Condition::Not(inner) => {
                let inner = self.condition(scope, inner);
                self.logic.not(inner)
            }
            Condition::Or(..) => self.first_to_decide(scope, condition, true),
            Condition::And(..) => {
                let fails = self.first_to_decide(scope, condition, false);
                self.logic.not(fails)
            }
        })
    }

    /// Where some operand of a chain of `||` holds, or of a chain of `&&` fails: `decisive` says which.
    /// Each is evaluated only if none before it has decided the chain.
    fn first_to_decide(&mut self, scope: &Scope<'p>, chain: &'p Condition, decisive: bool) -> Formula {
        let (outside, mut pending, mut decisions) = (self.guard, vec![chain], Vec::new());
        while let Some(operand) = pending.pop() {
            if let (Condition::Or(left, right), true) | (Condition::And(left, right), false) =
                (operand, decisive)
            {
                pending.extend([&**right, left]);
                continue;
            }
            if let Some(&decided) = decisions.last() {
                self.guard = self.logic.without(self.guard, decided);
            }
            let holds = self.condition(scope, operand);
            decisions.push(if decisive { holds } else { self.logic.not(holds) });
        }
        self.guard = outside;
        self.logic.any_of_many(decisions)
    }

    pub(super) fn descend(&mut self, scope: &Scope<'p>, path: &Path, span: Span) -> NodeId {
        self.logic.spend(path.steps.len() / 2);
        let start = path.element.map_or(NodeId::ROOT, |element| scope.elements[&element]);
        path.steps.iter().fold(start, |node, &slot| {
            let pointer = Location { node, member: self.subject.members[slot] };
            let loaded =
                self.subject.vocabulary.is_permuted(pointer.member).then(|| self.load(pointer, span));
            match loaded.flatten().unwrap_or_else(|| pointer.content(self.logic, self.subject, None)) {
                Content::Node(child) => child,
                Content::Value(_) => unreachable!("a path descends through children only"),
            }
        })
    }

    fn arithmetic(&self, ty: Type, operator: Operator) -> Operation {
        if ty == Type::Float && self.subject.vocabulary.host_sees_floats() {
            Operation::InOrder(operator)
        } else {
            Operation::Arithmetic(ty, operator)
        }
    }

    /// Reads a location, unless its node is nil whenever the current point is reached.
    fn load(&mut self, location: Location, span: Span) -> Option<Content> {
        let (point, guard) = (self.body.events.next_idx(), self.guard_on(location.node));
        let content = match self.body.loads {
            _ if guard == Formula::FALSE => return None,
            Loads::Separate => location.content(self.logic, self.subject, Some(point)),
            Loads::Shared | Loads::Forwarded => {
                // All arms name children after the same swaps, even one whose own test rules a swap out.
                // Only then is it plain that two slots hold two nodes.
                let is_child = self.subject.vocabulary.type_of(location.member).is_none();
                let exists = self.exists(location.node);
                let known =
                    self.at_fork.filter(|_| is_child).map_or(guard, |fork| self.logic.and(fork, exists));
                Memory { body: &self.body, subject: self.subject }.content(self.logic, location, point, known)
            }
        };
        let Location { node, member } = location;
        let read = LoweredAccess { resource: Resource::Member(member), node, mode: Mode::Read, span };
        self.emit(EventKind::Load(member, content), node, vec![read], span);
        Some(content)
    }

    /// The value of a local where the current point is reached. One that was never assigned is an unknown.
    fn read_local(&mut self, scope: &Scope<'p>, local: LocalId) -> TermId {
        self.note_use(scope, local, Mode::Read);
        let mut term = scope.locals.get(local).unwrap_or_else(|| self.logic.unknown());
        while let Term::Choice(test, then, otherwise) = *self.logic.term(term) {
            term = match self.logic.and(self.guard, test) {
                Formula::FALSE => otherwise,
                both if both == self.guard => then,
                _ => break,
            };
        }
        term
    }

    /// Adds up all the terms of an integer sum at once, so that a long one takes linear time.
    fn sum(&mut self, scope: &Scope<'p>, value: &'p Value) -> TermId {
        let (mut parts, mut pending) = (Vec::new(), vec![(value, 1)]);
        while let Some((part, sign)) = pending.pop() {
            if let ValueKind::Negate(operand) = &part.kind {
                pending.push((operand, -sign));
            } else if let ValueKind::Binary(operator @ (Operator::Add | Operator::Subtract), left, right) =
                &part.kind
            {
                pending.extend([
                    (&**right, if *operator == Operator::Add { sign } else { -sign }),
                    (left, sign),
                ]);
            } else {
                parts.push((deeper(|| self.value(scope, part)), sign));
            }
        }
        self.logic.sum(&parts, 0)
    }
}
