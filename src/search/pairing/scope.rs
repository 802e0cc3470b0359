//! Scopes, and the translation of old terms into those of the new function.
//!
//! The events of an old activation are paired once, those of a loop's body once for each partner of
//! the loop, and those of an unfolded callee once for its call. Each such pass is a scope. Scopes
//! stay alive, since a value of one may first be needed long after its events were paired.

use std::collections::BTreeMap;
use std::mem::take;
use std::rc::Rc;

use index_vec::define_index_type;
use rustc_hash::FxHashMap;

use super::Pairer;
use crate::verifier::certificate::{
    CallPartner, CallPartners, CarriedPartner, LoadPartners, LoopPartner, Pairing,
};
use crate::verifier::event::{Body, Content, EventKind, Nest};
use crate::verifier::logic::{
    EventId, Formula, Logic, Memo, Node, NodeId, Substitution, Symbol, TermId, deeper,
};

define_index_type! {
    pub(super) struct ScopeId = u32;
}

pub(super) struct Scope {
    pub origin: Origin,
    /// The old function whose events these are.
    pub body: Rc<Body>,
    /// The inputs on which they are paired.
    pub region: Formula,
    /// The new loops that stand for the old ones around them.
    pub iterating: Nest,
    memo: Memo,
    /// The time of each load in the old order.
    pub times: FxHashMap<EventId, u32>,
    pub loads: BTreeMap<EventId, (LoadPartners, Content)>,
    /// Each partner with its region.
    pub effects: BTreeMap<EventId, Vec<(EventId, Formula)>>,
    pub calls: BTreeMap<EventId, CallCover>,
    pub loops: BTreeMap<EventId, LoopCover>,
    /// In the body of a loop, what stands for the carried locals that were needed.
    pub carried: BTreeMap<u32, Option<CarriedPartner>>,
}

/// What a scope is a pass over.
pub(super) enum Origin {
    /// An activation of the state, with its arguments.
    Activation(Vec<TermId>),
    /// The callee, or a part that is peeled off it, of a call in `caller`, on a node of the new function.
    Unfolded { caller: ScopeId, call: EventId, node: NodeId },
    /// The body of the loop that `start` opens in `outer`, as that of the new loop `partner`.
    Iteration { outer: ScopeId, start: EventId, partner: EventId, element: NodeId },
}

/// What stands for an old call.
#[derive(Clone, Default)]
pub(super) struct CallCover {
    pub partners: Vec<CallShare>,
    pub unfolded: Option<ScopeId>,
    pub is_complete: bool,
}

/// One new call that stands for an old one.
#[derive(Clone)]
pub(super) struct CallShare {
    pub partner: CallPartner,
    pub region: Formula,
    /// The scopes of what is peeled off before and after it.
    pub peeled: [Option<ScopeId>; 2],
}

/// What stands for an old loop: a scope for each partner.
#[derive(Clone)]
pub(super) struct LoopCover {
    pub bodies: Vec<ScopeId>,
    pub is_complete: bool,
}

impl Scope {
    pub fn new(origin: Origin, body: Rc<Body>, region: Formula, iterating: Nest) -> Scope {
        Scope {
            origin,
            body,
            region,
            iterating,
            memo: Memo::default(),
            times: FxHashMap::default(),
            loads: BTreeMap::new(),
            effects: BTreeMap::new(),
            calls: BTreeMap::new(),
            loops: BTreeMap::new(),
            carried: BTreeMap::new(),
        }
    }
}

impl Pairer<'_, '_> {
    pub(super) fn scope(&self) -> &Scope {
        &self.scopes[self.current]
    }

    /// The old function of the current scope.
    pub(super) fn old(&self) -> Rc<Body> {
        self.scope().body.clone()
    }

    pub(super) fn within<T>(&mut self, scope: ScopeId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.current, scope);
        let result = deeper(|| work(self));
        self.current = outer;
        result
    }

    /// The choice among what the partners of an event give for one of its values, as the checker binds it.
    pub(super) fn merge(&mut self, mut cases: Vec<(Formula, TermId)>, is_complete: bool) -> TermId {
        if !is_complete {
            cases.push((Formula::TRUE, self.logic().unknown()));
        }
        self.logic().merge(&cases)
    }

    /// All that was chosen in a scope and in those inside it.
    pub(super) fn take_pairing(&mut self, id: ScopeId) -> Pairing {
        let scope = &mut self.scopes[id];
        let (calls, loops) = (take(&mut scope.calls), take(&mut scope.loops));
        let mut pairing = Pairing::default();
        pairing
            .loads
            .extend(take(&mut scope.loads).into_iter().map(|(load, (partners, _))| (load, partners)));
        for (effect, partners) in take(&mut scope.effects) {
            pairing.effects.insert(effect, partners.into_iter().map(|(partner, _)| partner).collect());
        }
        for (call, CallCover { partners, unfolded, .. }) in calls {
            let take_share = |CallShare { partner, peeled, .. }| {
                let peeled =
                    peeled.map(|part| part.map(|inner| self.take_pairing(inner)).unwrap_or_default());
                CallPartner { peeled, ..partner }
            };
            let calls = partners.into_iter().map(take_share).collect();
            pairing.calls.insert(
                call,
                CallPartners { calls, unfolded: unfolded.map(|inner| self.take_pairing(inner)) },
            );
        }
        for (start, LoopCover { bodies, .. }) in loops {
            let partners = bodies.into_iter().filter_map(|inner| {
                let Origin::Iteration { partner, .. } = self.scopes[inner].origin else { return None };
                let carried =
                    self.scopes[inner].carried.iter().filter_map(|(&index, &chosen)| Some((index, chosen?)));
                Some(LoopPartner {
                    start: partner,
                    carried: carried.collect(),
                    body: deeper(|| self.take_pairing(inner)),
                })
            });
            pairing.loops.insert(start, partners.collect());
        }
        pairing
    }

    /// The scope around the current one that defines the values of an event, or with none the parameters.
    fn defining(&self, event: Option<EventId>) -> ScopeId {
        let wanted = event.and_then(|id| match &self.scope().body.events[id] {
            event if matches!(event.kind, EventKind::LoopStart(_)) => Some(id),
            event => event.nest.innermost_loop(),
        });
        let mut scope = self.current;
        while let Origin::Iteration { outer, start, .. } = self.scopes[scope].origin
            && Some(start) != wanted
        {
            scope = outer;
        }
        scope
    }

    /// What stands for a symbol that the current scope defines.
    fn define(&mut self, symbol: Symbol) -> Option<TermId> {
        match symbol {
            Symbol::Parameter(_, index) => match self.scope().origin {
                Origin::Activation(ref arguments) => Some(arguments[index as usize]),
                Origin::Unfolded { caller, call, .. } => self.within(caller, |this| {
                    let EventKind::Call(_, arguments) = &this.scope().body.events[call].kind else {
                        return None;
                    };
                    Some(this.term(arguments[index as usize]))
                }),
                Origin::Iteration { .. } => None,
            },
            Symbol::Load { version, .. } => match self.load(version?)? {
                Content::Value(value) => Some(value),
                Content::Node(_) => None,
            },
            Symbol::Result(_, event, index) => match self.scope().body.events[event].kind {
                EventKind::Effect(..) => self.step_result(event, index),
                EventKind::Call(..) => self.call_result(event, index),
                EventKind::LoopStart(_) => self.carried(index, |local| local.current),
                EventKind::LoopEnd { start } => self.after_loop(start, index),
                EventKind::Load(..) => None,
            },
            Symbol::Address(_) | Symbol::Unknown(_) | Symbol::Foreign(_) => None,
        }
    }
}

impl Substitution for Pairer<'_, '_> {
    fn state(&mut self) -> (&mut Logic, &mut Memo) {
        (&mut self.search.sides.logic, &mut self.scopes[self.current].memo)
    }

    /// A value that nothing stands for becomes an unknown, which is equal to nothing.
    fn symbol(&mut self, term: TermId, symbol: Symbol) -> TermId {
        let scope = match symbol {
            Symbol::Address(node) => {
                let node = self.node(node);
                return self.logic().symbol(Symbol::Address(node));
            }
            Symbol::Parameter(..) => self.defining(None),
            Symbol::Load { version, .. } => self.defining(version),
            Symbol::Result(_, event, _) => self.defining(Some(event)),
            Symbol::Unknown(_) | Symbol::Foreign(_) => self.current,
        };
        if scope != self.current {
            return self.within(scope, |this| this.term(term));
        }
        self.define(symbol).unwrap_or_else(|| self.logic().unknown())
    }

    fn node(&mut self, node: NodeId) -> NodeId {
        let known = match self.logic().node(node) {
            Node::Root => match self.scopes[self.defining(None)].origin {
                Origin::Unfolded { node, .. } => Some(node),
                Origin::Activation(_) | Origin::Iteration { .. } => Some(NodeId::ROOT),
            },
            Node::Child { parent, slot, version: None } => {
                let parent = self.node(parent);
                Some(self.logic().node_id(Node::Child { parent, slot, version: None }))
            }
            Node::Child { version: Some(load), .. } => {
                match self.within(self.defining(Some(load)), |this| this.load(load)) {
                    Some(Content::Node(child)) => Some(child),
                    Some(Content::Value(_)) | None => None,
                }
            }
            Node::Element { start, .. } => match self.scopes[self.defining(Some(start))].origin {
                Origin::Iteration { element, .. } => Some(element),
                Origin::Activation(_) | Origin::Unfolded { .. } => None,
            },
            Node::Unknown(_) | Node::Foreign(_) => None,
        };
        known.unwrap_or_else(|| self.logic().unknown_node())
    }
}
