//! Symbolic values and nodes, in a normal form.
//!
//! Integers form a commutative ring even when they wrap, so their sums and products are sorted
//! and collected. Floats are only ever commuted: their operations stay nested as written.

use std::rc::Rc;

use index_vec::define_index_type;
use itertools::Itertools;
use retreet_grammar::{Builtin, ExternId, FunctionId, Literal, MemberId, OperationId, Operator, Type};

use super::{Formula, Logic};

define_index_type! {
    /// A symbolic value.
    pub(crate) struct TermId = u32;
}
define_index_type! {
    /// A symbolic node.
    pub(crate) struct NodeId = u32;
}
define_index_type! {
    /// An event of one lowered function. Events are numbered in the order in which they run.
    pub(crate) struct EventId = u32;
}

impl NodeId {
    /// The node that the function runs on.
    pub const ROOT: NodeId = NodeId::from_raw_unchecked(0);
}

/// The most cases that [`Logic::merge`] chains. More are halved.
const CHAINED: usize = 8;

/// A node, by the way that leads to it from the function's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Root,
    /// What a slot holds just after the event `version`, or on entry. If the slot is a list, any
    /// of its children.
    Child {
        parent: NodeId,
        slot: MemberId,
        version: Option<EventId>,
    },
    /// The child of the current iteration of the loop that `start` opens.
    Element {
        parent: NodeId,
        list: MemberId,
        start: EventId,
    },
    /// A node about which nothing is known.
    Unknown(u32),
    /// A node of another activation or iteration, about which nothing is known here.
    Foreign(NodeId),
}

/// The function that a symbol belongs to. Each has its own, so that their tests can be ordered to suit it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Owner {
    Function(FunctionId),
    /// A function of the old program, in a comparison.
    Old(FunctionId),
}

impl From<FunctionId> for Owner {
    fn from(function: FunctionId) -> Owner {
        Owner::Function(function)
    }
}

/// A value that one activation of a function does not compute itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Symbol {
    Parameter(Owner, u32),
    /// What a field holds just after the event `version`, or on entry. Zero if the node is nil.
    Load {
        node: NodeId,
        field: MemberId,
        ty: Type,
        version: Option<EventId>,
    },
    /// A result of a call or a step. If the event opens a loop, a carried local at the start of an
    /// iteration; if it closes one, that local after the last.
    Result(Owner, EventId, u32),
    /// The address of a node.
    Address(NodeId),
    /// A value about which nothing is known.
    Unknown(u32),
    /// A value of another activation or iteration, about which nothing is known here.
    Foreign(TermId),
}

/// An operation that the normal form does not see through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Arithmetic(Type, Operator),
    /// Arithmetic on floats that is not even commuted. Of two NaNs it gives one, by its position.
    InOrder(Operator),
    NegateFloat,
    /// A built-in function, with the type of its arguments.
    Builtin(Type, Builtin),
    Extern(ExternId),
    Opaque(OperationId),
    /// 0 if all its operands are, and else 1.
    Any,
}

/// How a term is built from choices.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// How many cases its choices split it into, saturating.
    cases: u32,
    /// Whether it only chooses among symbols and constants.
    pub is_selection: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Int(i64),
    /// The bits of a float.
    Float(u64),
    Text(Rc<str>),
    Symbol(Symbol),
    /// Multiples of distinct integer terms, sorted, plus a constant.
    Sum(Rc<[(TermId, i64)]>, i64),
    Apply(Operation, Rc<[TermId]>),
    /// The first term where the formula holds, and the second elsewhere.
    Choice(Formula, TermId, TermId),
}

impl Logic {
    pub fn term(&self, term: TermId) -> &Term {
        &self.terms.values[term]
    }

    pub fn node(&self, node: NodeId) -> Node {
        self.nodes.values[node]
    }

    pub fn node_id(&mut self, node: Node) -> NodeId {
        self.nodes.intern(node)
    }

    /// Whether a node is the function's own or lies below it.
    pub fn is_in_reach(&self, node: NodeId) -> bool {
        match self.node(node) {
            Node::Root => true,
            Node::Child { parent, .. } | Node::Element { parent, .. } => self.is_in_reach(parent),
            Node::Unknown(_) | Node::Foreign(_) => false,
        }
    }

    /// The nodes from a child of the root down to `node`.
    pub fn path_to(&self, mut node: NodeId) -> Vec<NodeId> {
        let mut path = Vec::new();
        while let Node::Child { parent, .. } | Node::Element { parent, .. } = self.node(node) {
            path.push(node);
            node = parent;
        }
        path.reverse();
        path
    }

    pub fn int(&mut self, value: i64) -> TermId {
        self.intern(Term::Int(value))
    }

    pub fn constant(&mut self, literal: &Literal) -> TermId {
        self.intern(match literal {
            Literal::Int(value) => Term::Int(*value),
            Literal::Float(value) => Term::Float(value.to_bits()),
            Literal::String(text) => Term::Text(text.as_str().into()),
        })
    }

    /// An opaque type has no zero: it gets an unknown.
    pub fn zero(&mut self, ty: Type) -> TermId {
        match ty {
            Type::Int => self.int(0),
            Type::Float => self.intern(Term::Float(0)),
            Type::String => self.intern(Term::Text("".into())),
            Type::Opaque(_) => self.unknown(),
        }
    }

    pub fn is_constant(&self, term: TermId) -> bool {
        matches!(self.term(term), Term::Int(_) | Term::Float(_) | Term::Text(_))
    }

    pub fn symbol(&mut self, symbol: Symbol) -> TermId {
        self.intern(Term::Symbol(symbol))
    }

    /// A new value that equals no other.
    pub fn unknown(&mut self) -> TermId {
        self.unknowns += 1;
        self.symbol(Symbol::Unknown(self.unknowns))
    }

    /// A new node that is no other.
    pub fn unknown_node(&mut self) -> NodeId {
        self.unknowns += 1;
        self.node_id(Node::Unknown(self.unknowns))
    }

    /// A term that equals each of these on its region, except where an earlier region holds too.
    /// Outside all the regions it may be anything.
    pub fn merge(&mut self, cases: &[(Formula, TermId)]) -> TermId {
        self.merge_with_union(cases).1
    }

    fn merge_with_union(&mut self, cases: &[(Formula, TermId)]) -> (Formula, TermId) {
        let (first, rest) = match *cases {
            [] => return (Formula::FALSE, self.unknown()),
            [only] => return only,
            _ => cases.split_at(if cases.len() <= CHAINED { 1 } else { cases.len() / 2 }),
        };
        let [(test, then), (elsewhere, otherwise)] = [first, rest].map(|half| self.merge_with_union(half));
        let union = self.or(test, elsewhere);
        if then == otherwise {
            return (union, then);
        }
        let test = self.simplify(test, union);
        (union, self.choice(test, then, otherwise))
    }

    pub fn choice(&mut self, test: Formula, then: TermId, otherwise: TermId) -> TermId {
        let Some(top) = self.decision(test) else {
            return if test == Formula::TRUE { then } else { otherwise };
        };
        if then == otherwise {
            return then;
        }
        // Of a test and its negation, the one that fails when all of its atoms do is kept.
        let mut all_fail = top.otherwise;
        while let Some(decision) = self.decision(all_fail) {
            all_fail = decision.otherwise;
        }
        if all_fail == Formula::TRUE {
            let negated = self.not(test);
            return self.intern(Term::Choice(negated, otherwise, then));
        }
        self.intern(Term::Choice(test, then, otherwise))
    }

    /// The sum of multiples of integer terms, plus a constant.
    pub fn sum(&mut self, parts: &[(TermId, i64)], mut constant: i64) -> TermId {
        let mut flat: Vec<(TermId, i64)> = Vec::new();
        for &(part, factor) in parts {
            match self.term(part) {
                Term::Int(value) => constant = constant.wrapping_add(value.wrapping_mul(factor)),
                Term::Sum(inner, offset) => {
                    flat.extend(inner.iter().map(|&(term, times)| (term, times.wrapping_mul(factor))));
                    constant = constant.wrapping_add(offset.wrapping_mul(factor));
                }
                _ => flat.push((part, factor)),
            }
        }
        flat.sort();
        self.spend(flat.len() / 4);
        let collected: Vec<(TermId, i64)> = flat
            .into_iter()
            .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1.wrapping_add(b.1))) } else { Err((a, b)) })
            .filter(|&(_, times)| times != 0)
            .collect();
        match (&collected[..], constant) {
            _ if self.exhausted() => self.int(0),
            ([], _) => self.int(constant),
            (&[(only, 1)], 0) => only,
            _ => self.intern(Term::Sum(collected.into(), constant)),
        }
    }

    pub fn apply(&mut self, operation: Operation, arguments: &[TermId]) -> TermId {
        use Operation::{Arithmetic, Builtin as Function};
        if let Some(constant) = self.fold(operation, arguments) {
            return self.intern(constant);
        }
        match (operation, arguments) {
            (Arithmetic(Type::Int, Operator::Add), &[a, b]) => self.sum(&[(a, 1), (b, 1)], 0),
            (Arithmetic(Type::Int, Operator::Subtract), &[a, b]) => self.sum(&[(a, 1), (b, -1)], 0),
            (Arithmetic(Type::Int, Operator::Multiply), _) => self.product(arguments),
            (Arithmetic(Type::Int, operator), &[a, b]) => match (self.term(a), self.term(b)) {
                (&Term::Int(a), &Term::Int(b)) => self.int(operator.on_ints(a, b)),
                (Term::Int(0), _) => a,
                _ => self.intern(Term::Apply(operation, arguments.into())),
            },
            (Arithmetic(Type::Float, Operator::Add | Operator::Multiply), &[a, b]) => {
                self.intern(Term::Apply(operation, [a.min(b), a.max(b)].into()))
            }
            (Function(Type::Int, which @ (Builtin::Min | Builtin::Max)), _) => {
                self.extremum(which, arguments)
            }
            (Operation::Any, _) => {
                let (zero, one) = (self.int(0), self.int(1));
                match arguments
                    .iter()
                    .copied()
                    .filter(|&operand| operand != zero)
                    .sorted()
                    .dedup()
                    .collect_vec()
                {
                    operands if operands.is_empty() => zero,
                    operands if operands.contains(&one) => one,
                    operands => self.intern(Term::Apply(operation, operands.into())),
                }
            }
            (Function(Type::Int, Builtin::Int) | Function(Type::Float, Builtin::Float), &[same]) => same,
            _ => self.intern(Term::Apply(operation, arguments.into())),
        }
    }

    /// The value of an operation on constants that the normal form of integers does not cover.
    /// A NaN is left alone: its bits are not the same on all machines.
    fn fold(&self, operation: Operation, arguments: &[TermId]) -> Option<Term> {
        let float = |value: f64| (!value.is_nan()).then(|| Term::Float(value.to_bits()));
        let (first, second) =
            (self.term(*arguments.first()?), arguments.get(1).map(|&second| self.term(second)));
        match (operation, first, second) {
            (
                Operation::Arithmetic(Type::Float, operator) | Operation::InOrder(operator),
                &Term::Float(a),
                Some(&Term::Float(b)),
            ) => float(operator.on_floats(f64::from_bits(a), f64::from_bits(b))),
            (Operation::NegateFloat, &Term::Float(a), None) => float(-f64::from_bits(a)),
            (Operation::Builtin(_, Builtin::Abs), &Term::Float(a), None) => float(f64::from_bits(a).abs()),
            (Operation::Builtin(_, Builtin::Abs), &Term::Int(a), None) => Some(Term::Int(a.wrapping_abs())),
            (Operation::Builtin(_, Builtin::Int), &Term::Float(a), None) => {
                Some(Term::Int(f64::from_bits(a) as i64))
            }
            (Operation::Builtin(_, Builtin::Float), &Term::Int(a), None) => float(a as f64),
            (Operation::Builtin(_, Builtin::Len), Term::Text(text), None) => {
                Some(Term::Int(text.len() as i64))
            }
            _ => None,
        }
    }

    fn product(&mut self, factors: &[TermId]) -> TermId {
        let multiply = Operation::Arithmetic(Type::Int, Operator::Multiply);
        let (mut coefficient, mut flat, mut pending) = (1_i64, Vec::new(), factors.to_vec());
        while let Some(factor) = pending.pop() {
            match self.term(factor) {
                Term::Int(value) => coefficient = coefficient.wrapping_mul(*value),
                Term::Sum(parts, 0) if parts.len() == 1 => {
                    coefficient = coefficient.wrapping_mul(parts[0].1);
                    pending.push(parts[0].0);
                }
                // Repeated squaring would double a flat product at every step.
                Term::Apply(operation, inner) if *operation == multiply && inner.len() < 64 => {
                    flat.extend(inner.iter());
                }
                _ => flat.push(factor),
            }
        }
        flat.sort_unstable();
        let product = match flat[..] {
            [] => self.int(1),
            [only] => only,
            _ => self.intern(Term::Apply(multiply, flat.into())),
        };
        self.sum(&[(product, coefficient)], 0)
    }

    fn extremum(&mut self, which: Builtin, arguments: &[TermId]) -> TermId {
        let operation = Operation::Builtin(Type::Int, which);
        let (mut constants, mut flat, mut pending) = (Vec::new(), Vec::new(), arguments.to_vec());
        while let Some(argument) = pending.pop() {
            match self.term(argument) {
                Term::Int(value) => constants.push(*value),
                Term::Apply(inner, nested) if *inner == operation => pending.extend(nested.iter()),
                _ => flat.push(argument),
            }
        }
        let constants = constants.into_iter();
        let best = if which == Builtin::Min { constants.min() } else { constants.max() };
        let identity = if which == Builtin::Min { i64::MAX } else { i64::MIN };
        let best = best.filter(|&value| value != identity || flat.is_empty());
        flat.extend(best.map(|value| self.int(value)));
        flat.sort_unstable();
        flat.dedup();
        self.spend(flat.len() / 4);
        match flat[..] {
            [only] => only,
            _ => self.intern(Term::Apply(operation, flat.into())),
        }
    }

    /// The terms that a term is made of, those in the tests of its choices aside.
    pub fn operands(&self, term: TermId) -> Vec<TermId> {
        match self.term(term) {
            Term::Sum(parts, _) => parts.iter().map(|part| part.0).collect(),
            Term::Apply(_, arguments) => arguments.to_vec(),
            Term::Choice(_, then, otherwise) => vec![*then, *otherwise],
            Term::Int(_) | Term::Float(_) | Term::Text(_) | Term::Symbol(_) => Vec::new(),
        }
    }

    /// The same term over other operands, given in the order of [`Logic::operands`].
    pub(super) fn rebuild(&mut self, term: TermId, operands: &[TermId]) -> TermId {
        match self.term(term).clone() {
            Term::Sum(parts, constant) => {
                let parts = operands.iter().zip(parts.iter()).map(|(&operand, part)| (operand, part.1));
                self.sum(&parts.collect_vec(), constant)
            }
            Term::Apply(operation, _) => self.apply(operation, operands),
            Term::Choice(test, ..) => self.choice(test, operands[0], operands[1]),
            Term::Int(_) | Term::Float(_) | Term::Text(_) | Term::Symbol(_) => term,
        }
    }

    /// How many cases the choices of a term split it into, saturating.
    pub(super) fn cases(&self, term: TermId) -> u32 {
        self.shapes[term].cases
    }

    fn intern(&mut self, term: Term) -> TermId {
        let id = self.terms.intern(term);
        if id == self.shapes.next_idx() {
            self.spend(2);
            let operands = self.operands(id);
            let cases = operands.iter().map(|&operand| self.cases(operand));
            let shape = match self.term(id) {
                Term::Choice(..) => Shape {
                    cases: cases.fold(0, u32::saturating_add),
                    is_selection: operands.iter().all(|&operand| self.shapes[operand].is_selection),
                },
                _ => Shape { cases: cases.fold(1, u32::saturating_mul), is_selection: operands.is_empty() },
            };
            self.shapes.push(shape);
        }
        id
    }
}
