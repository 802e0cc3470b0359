//! Lowers steps and the accesses that opaque code declares.

use retreet_grammar::{Access, Barrier, Mode, Span, Step, Storage};

use super::{Lowering, Scope};
use crate::verifier::event::{Effect, EventKind, LoweredAccess, Operand, Resource};
use crate::verifier::logic::NodeId;

impl<'p> Lowering<'_, 'p> {
    pub(super) fn step(&mut self, scope: &mut Scope<'p>, step: &'p Step, span: Span) {
        let operand = |value| Operand { value: self.value(scope, value), ty: self.subject.ty(value.ty) };
        let operands: Vec<Operand> = step.operands.iter().map(operand).collect();
        let mut accesses = self.accesses(scope, &step.accesses);
        accesses.extend(self.ordering(step.barrier, span));
        let effect = Effect::Step {
            operation: self.subject.operations[step.operation],
            operands: operands.len(),
            results: step.results.len() as u32,
        };
        let Some(event) = self.emit(EventKind::Effect(effect, operands), NodeId::ROOT, accesses, span) else {
            return;
        };
        for (index, &local) in (0..).zip(&step.results) {
            let result = self.result(event, index);
            self.write_local(scope, local, result);
        }
    }

    /// The declared accesses, and the loans of the inlined calls around them.
    pub(super) fn accesses(&mut self, scope: &Scope<'p>, declared: &[Access]) -> Vec<LoweredAccess> {
        let mut accesses = self.loans.clone();
        for &Access { ref storage, mode, span } in declared {
            let (resource, node) = match storage {
                Storage::Field(path, field) => {
                    (Resource::Member(self.subject.members[*field]), self.descend(scope, path, span))
                }
                Storage::Subtree(path) => (Resource::Subtree, self.descend(scope, path, span)),
                Storage::Outside(location) => (Resource::Outside(*location), NodeId::ROOT),
            };
            accesses.push(LoweredAccess { resource, node, mode, span });
        }
        accesses
    }

    /// The accesses by which a piece of opaque code keeps its order with the program's barriers.
    pub(super) fn ordering(&mut self, own: Barrier, span: Span) -> Vec<LoweredAccess> {
        // Opaque code would run on nil too, where the lowering takes it that nothing happens.
        if self.subject.program.has_nil {
            self.logic.exhaust();
        }
        let access = |&barrier: &Barrier| {
            let mode = if barrier == own { Mode::Write } else { Mode::Read };
            LoweredAccess { resource: Resource::Barrier(barrier), node: NodeId::ROOT, mode, span }
        };
        self.subject.barriers.iter().map(access).collect()
    }
}
