//! Runs opaque IR with a free meaning: a step gives a hash of all that it sees.
//!
//! Two programs that agree here on the steps that ran, with what they saw, did the same in any meaning.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use retreet_grammar::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// A member, and for a list the index of the child.
type Address = Vec<(MemberId, u64)>;

/// Nodes this deep are of variant 0, and their lists are empty.
const DEPTH: usize = 6;

struct Machine<'p> {
    program: &'p Program,
    seed: u64,
    /// What was last written to each subtree, which decides all below it that was not written since.
    tree: BTreeMap<Address, u64>,
    outside: FxHashMap<OutsideId, u64>,
    events: Vec<u64>,
}

#[derive(Default)]
struct Locals {
    node: Address,
    values: FxHashMap<LocalId, u64>,
    elements: FxHashMap<ElementId, Address>,
}

/// What each step saw, sorted.
pub fn run(program: &Program, seed: u64) -> Vec<u64> {
    let mut machine =
        Machine { program, seed, tree: BTreeMap::new(), outside: FxHashMap::default(), events: Vec::new() };
    machine.block(&program.functions[program.entry].body, &mut Locals::default());
    machine.events.sort_unstable();
    machine.events
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(FxBuildHasher.hash_one(value)) >> 16
}

impl Machine<'_> {
    /// Gives the results if the block returns.
    fn block(&mut self, block: &Block, locals: &mut Locals) -> Option<Vec<u64>> {
        block.statements.iter().find_map(|statement| self.statement(statement, locals))
    }

    fn statement(&mut self, statement: &Statement, locals: &mut Locals) -> Option<Vec<u64>> {
        match &statement.kind {
            StatementKind::Assign(places, values) => locals.assign(places, self.values(values, locals)),
            StatementKind::Step(step) => self.step(step, locals),
            StatementKind::Return(values) => return Some(self.values(values, locals)),
            StatementKind::Block(block) => return self.block(block, locals),
            StatementKind::Call(places, call) => {
                let callee = &self.program.functions[call.callee];
                let values =
                    callee.parameters.iter().copied().zip(self.values(&call.arguments, locals)).collect();
                let results = self.block(
                    &callee.body,
                    &mut Locals { node: locals.address(&call.node), values, ..Locals::default() },
                );
                locals.assign(places, results.unwrap_or_default());
            }
            StatementKind::If(condition, then, otherwise) => {
                let holds = condition.truth(&|test| match test {
                    Condition::Compare(comparison, a, b) => {
                        Some(comparison.holds(&self.value(a, locals), &self.value(b, locals)))
                    }
                    _ => None,
                });
                return self.block(if holds.unwrap() { then } else { otherwise.as_ref()? }, locals);
            }
            StatementKind::Match(branch) => {
                branch.test.iter().for_each(|test| self.step(test, locals));
                let value = (self.value(&branch.value, locals) % 3) as i64;
                let case = branch.cases.iter().find(|case| case.constants.contains(&value));
                return self.block(case.map_or(&branch.default, |case| &case.body), locals);
            }
            StatementKind::For(each) => {
                let owner = locals.address(&each.owner);
                let length = self.tag(&owner);
                for index in
                    (0..length).map(|index| if each.order.is_some() { length - 1 - index } else { index })
                {
                    locals.elements.insert(each.element, [&owner[..], &[(each.list, index)]].concat());
                    assert!(self.block(&each.body, locals).is_none());
                }
            }
            StatementKind::Permute(_) | StatementKind::Parallel(_) => unreachable!("opaque code has none"),
        }
        None
    }

    fn step(&mut self, step: &Step, locals: &mut Locals) {
        let contents = |access: &Access| match &access.storage {
            Storage::Outside(location) => self.outside.get(location).copied().unwrap_or_default(),
            Storage::Subtree(path) | Storage::Field(path, _) => {
                let address = locals.address(path);
                let below =
                    self.tree.range(address.clone()..).take_while(|(other, _)| other.starts_with(&address));
                hash((self.inherited(&address), below.collect::<Vec<_>>()))
            }
        };
        let seen: Vec<u64> = step.accesses.iter().map(contents).collect();
        let event = hash((step.operation, self.values(&step.operands, locals), seen));
        self.events.push(event);
        locals
            .values
            .extend(step.results.iter().zip(0..).map(|(&result, index)| (result, hash((event, index)))));
        for access in step.accesses.iter().filter(|access| access.mode == Mode::Write) {
            match &access.storage {
                Storage::Outside(location) => _ = self.outside.insert(*location, event),
                Storage::Subtree(path) | Storage::Field(path, _) => {
                    let address = locals.address(path);
                    self.tree.retain(|other, _| !other.starts_with(&address));
                    self.tree.insert(address, event);
                }
            }
        }
    }

    fn values(&self, values: &[Value], locals: &Locals) -> Vec<u64> {
        values.iter().map(|value| self.value(value, locals)).collect()
    }

    fn value(&self, value: &Value, locals: &Locals) -> u64 {
        match &value.kind {
            ValueKind::Local(local) => locals.values[local],
            ValueKind::Literal(Literal::Int(number)) => *number as u64,
            ValueKind::Field(path, _) => self.tag(&locals.address(path)),
            other => hash(other),
        }
    }

    fn tag(&self, address: &Address) -> u64 {
        if address.len() < DEPTH { self.inherited(address) % 3 } else { 0 }
    }

    /// What a node holds by the last write to it or to one above it.
    fn inherited(&self, address: &Address) -> u64 {
        hash((
            self.seed,
            address,
            (0..=address.len()).rev().find_map(|depth| self.tree.get(&address[..depth])),
        ))
    }
}

impl Locals {
    fn address(&self, path: &Path) -> Address {
        let start = path.element.map_or(&self.node, |element| &self.elements[&element]);
        start.iter().copied().chain(path.steps.iter().map(|&step| (step, 0))).collect()
    }

    fn assign(&mut self, places: &[Place], values: Vec<u64>) {
        for (place, value) in places.iter().zip(values) {
            if let Place::Local(local, _) = place {
                self.values.insert(*local, value);
            }
        }
    }
}
