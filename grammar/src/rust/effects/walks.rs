//! What a generic walk function does by itself, apart from what its visitor does.

use super::contents::Depth;
use super::facts::Assumptions;
use super::{Effects, Outside, world};
use crate::rust::types::typed::Instance;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, TraitId, Workspace};

impl Workspace {
    /// The outside effects of a walk function or a default method, if its visitor overrides nothing.
    pub(in crate::rust) fn effects_of_walk(&self, function: FnId, id: TraitId) -> Effects {
        let types = Scope::at(self, self.context_of(function)).parameter_types();
        let idle = |(index, ty): (usize, &Ty)| match ty.dereferenced() {
            own if own.bounds().is_none_or(|all| all.iter().all(|bound| bound.id != Some(id))) => None,
            Ty::Param { name, bounds } => Some((name.to_string(), Ty::idle(bounds.clone()))),
            Ty::Dyn(bounds) => Some((Ty::object_parameter(index), Ty::idle(bounds.clone()))),
            _ => None,
        };
        let arguments = types.iter().enumerate().filter_map(idle).collect();
        if !self[function].has_body() {
            return Effects::default();
        }
        let facts = self.summary(&Instance { function, arguments }).facts;
        let mut outside = facts.outside.accesses.clone();
        outside.extend(facts.invocations.iter().map(|own| (Outside::World, crate::Mode::Write, own.span)));
        Effects {
            outside,
            barrier: facts.outside.barrier,
            barrier_span: facts.outside.barrier_span,
            assumed: facts.outside.assumed.ones().map(|own| self.memo::<Assumptions>().path(own)).collect(),
            ..Effects::default()
        }
    }

    /// Whether the user has taken back the assumption for a function.
    pub(in crate::rust) fn is_impure(&self, function: FnId) -> bool {
        world::is_impure(&self[function].header.path, &self.settings().impure)
    }

    /// The cells that can be reached from a value of a type.
    pub(in crate::rust) fn cells_in(&self, ty: &Ty) -> Vec<Outside> {
        let contents = self.contents(ty, Depth::Reachable);
        [&contents.cells[..], &contents.lazy_cells].concat()
    }
}
