//! The dependence graph of a sequence of statements: which of them must keep their order, and why.
//!
//! [`Summaries`] says which abstract locations a statement touches. Where two statements share one
//! in the tree, [`Overlaps`] compares their paths, and the oracle their conditions.

mod cases;
mod constants;
mod effects;
mod footprint;
mod history;
mod overlap;
mod summary;
#[cfg(test)]
mod tests;

use index_vec::{IndexVec, index_vec};
use petgraph::Direction;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;
use retreet_grammar::{LocalId, Statement, StatementKind};
use rustc_hash::FxHashSet;

pub(crate) use self::effects::Surroundings;
pub(crate) use self::footprint::Footprint;
use self::footprint::LocalUseKind;
use self::history::{History, Mention, Region};
pub(crate) use self::overlap::Overlaps;
pub(crate) use self::summary::{Location, Strength, Summaries};
use crate::context::Context;
use crate::draft::Draft;
use crate::indexes::{InstructionId, InstructionSet};
use crate::{Action, Carrier, Dependence};

/// What the caller knows about the statements, by their indices.
pub(crate) trait Relations {
    /// Whether they never both run.
    fn exclusive(&self, _first: InstructionId, _second: InstructionId) -> bool {
        false
    }

    /// Whether they are calls on one node or loops over one list.
    fn same_target(&self, _first: InstructionId, _second: InstructionId) -> bool {
        false
    }

    /// The statements that it follows for a reason other than data.
    fn controls(&self, _statement: InstructionId) -> Vec<InstructionId> {
        Vec::new()
    }

    /// The flags that its guard reads.
    fn flags(&self, _statement: InstructionId) -> Vec<LocalId> {
        Vec::new()
    }

    /// Whether its edges are wanted even where other edges imply them.
    fn needs_all_edges(&self, _statement: InstructionId) -> bool {
        false
    }
}

/// Statements without guards.
impl Relations for () {}

/// Edges go from earlier statements to later ones. Those that others imply may be missing.
pub(crate) struct Graph(DiGraph<(), Edge>);

pub(crate) struct Edge {
    /// Nothing for an edge of control.
    pub dependence: Option<Dependence>,
    /// Whether the two can still be joined, because that keeps the order of the two accesses.
    pub allows_joining: bool,
    /// Whether the dependence is on a local that the user did not write.
    pub is_incidental: bool,
}

type Footprints = IndexVec<InstructionId, Footprint>;

struct Builder<'b, 'a> {
    context: &'b mut Context<'a>,
    draft: &'b Draft,
    statements: IndexVec<InstructionId, &'b Statement>,
    footprints: &'b Footprints,
    relations: &'b dyn Relations,
    graph: DiGraph<(), Edge>,
    /// For each statement so far, those from which edges lead to it.
    ancestors: IndexVec<InstructionId, InstructionSet>,
}

impl Graph {
    pub fn of(
        context: &mut Context,
        draft: &Draft,
        statements: &[&Statement],
        surroundings: &Surroundings,
        relations: &dyn Relations,
    ) -> Graph {
        let statements: IndexVec<InstructionId, &Statement> = statements.iter().copied().collect();
        let footprint = |(index, statement): (InstructionId, &&Statement)| {
            let mut footprint = Footprint::of(context, surroundings, statement);
            relations.flags(index).into_iter().for_each(|flag| footprint.read_flag(flag, statement));
            footprint
        };
        let footprints: Footprints = statements.iter_enumerated().map(footprint).collect();
        let mentions = mentions(context, draft, &footprints);
        let (graph, ancestors, mut history) = (DiGraph::new(), IndexVec::new(), History::default());
        let mut builder =
            Builder { context, draft, statements, footprints: &footprints, relations, graph, ancestors };
        for (later, mentions) in mentions.into_iter_enumerated() {
            builder.graph.add_node(());
            builder.ancestors.push(InstructionSet::of(later.index(), []));
            for control in relations.controls(later) {
                builder.connect(
                    control,
                    later,
                    Edge { dependence: None, allows_joining: false, is_incidental: false },
                );
            }
            mentions.iter().for_each(|(location, region, mention)| {
                builder.look_back(&history, *location, region, *mention)
            });
            let leads_here = |earlier: InstructionId| builder.ancestors[later].contains(earlier);
            for (location, region, mention) in mentions {
                history.record(location, region, mention, relations.needs_all_edges(later), leads_here);
            }
        }
        Graph(builder.graph)
    }

    pub fn len(&self) -> usize {
        self.0.node_count()
    }

    pub fn statements(&self) -> impl DoubleEndedIterator<Item = InstructionId> + use<> {
        (0..self.len()).map(InstructionId::new)
    }

    /// The edges into a statement, each with where it comes from.
    pub fn before(&self, statement: InstructionId) -> impl Iterator<Item = (InstructionId, &Edge)> {
        self.edges(statement, Direction::Incoming)
            .map(|edge| (InstructionId::new(edge.source().index()), edge.weight()))
    }

    /// The edges out of a statement, each with where it goes.
    pub fn after(&self, statement: InstructionId) -> impl Iterator<Item = (InstructionId, &Edge)> {
        self.edges(statement, Direction::Outgoing)
            .map(|edge| (InstructionId::new(edge.target().index()), edge.weight()))
    }

    /// These statements, and all that depend on one of them.
    pub fn descendants(&self, statements: &InstructionSet) -> InstructionSet {
        let mut found = statements.clone();
        for later in self.statements() {
            if self.before(later).any(|(earlier, _)| found.contains(earlier)) {
                found.insert(later);
            }
        }
        found
    }

    /// These statements, and all that one of them depends on.
    pub fn ancestors(&self, statements: &InstructionSet) -> InstructionSet {
        let mut found = statements.clone();
        for earlier in self.statements().rev() {
            if self.after(earlier).any(|(later, _)| found.contains(later)) {
                found.insert(earlier);
            }
        }
        found
    }

    fn edges(
        &self,
        statement: InstructionId,
        direction: Direction,
    ) -> impl Iterator<Item = EdgeReference<'_, Edge>> {
        self.0.edges_directed(NodeIndex::new(statement.index()), direction)
    }
}

/// Whether the second of two statements depends on the first.
pub(crate) fn depends(
    context: &mut Context,
    draft: &Draft,
    pair: [&Statement; 2],
    surroundings: &Surroundings,
) -> bool {
    Graph::of(context, draft, &pair, surroundings, &()).0.edge_count() > 0
}

/// For each statement, its uses of abstract locations.
fn mentions(
    context: &Context,
    draft: &Draft,
    footprints: &Footprints,
) -> IndexVec<InstructionId, Vec<(Location, Region, Mention)>> {
    // A use that is followed by a borrow of the whole local has moved nothing out of it.
    let mut borrowed_later: FxHashSet<LocalId> = FxHashSet::default();
    let mut all = index_vec![Vec::new(); footprints.len()];
    for (statement, footprint) in footprints.iter_enumerated().rev() {
        for (index, own) in footprint.locals.iter().enumerate() {
            let is_movable = !context.is_copy(draft.function.locals[own.local].ty);
            let strength = match own.kind {
                LocalUseKind::Assignment => Strength::Write,
                LocalUseKind::MaybeMove if is_movable && !borrowed_later.contains(&own.local) => {
                    Strength::AfterReads
                }
                LocalUseKind::MaybeMove | LocalUseKind::Borrow => Strength::Read,
            };
            all[statement].push((
                Location::Local(own.local),
                Region::default(),
                Mention { statement, index, strength },
            ));
        }
        let of_kind = |kind| footprint.locals.iter().filter(move |own| own.kind == kind).map(|own| own.local);
        borrowed_later.extend(of_kind(LocalUseKind::Borrow));
        of_kind(LocalUseKind::Assignment).for_each(|local| _ = borrowed_later.remove(&local));
        for (index, reference) in footprint.references.iter().enumerate() {
            all[statement].extend(context.summaries.of_effect(&reference.effect).map(|touch| {
                let region = Region::of(&context.summaries.swaps, &reference.effect, touch.location);
                (touch.location, region, Mention { statement, index, strength: touch.strength })
            }));
        }
    }
    all
}

impl Builder<'_, '_> {
    fn connect(&mut self, earlier: InstructionId, later: InstructionId, edge: Edge) {
        self.graph.add_edge(NodeIndex::new(earlier.index()), NodeIndex::new(later.index()), edge);
        let (done, rest) = self.ancestors.raw.split_at_mut(later.index());
        if rest[0].insert(earlier) {
            rest[0].union_with(&done[earlier.index()]);
        }
    }

    /// Connects a use to the earlier ones that it depends on.
    fn look_back(&mut self, history: &History, location: Location, region: &Region, second: Mention) {
        // Only an edge that forbids joining is worth adding where other edges imply the order.
        let may_stop = !self.may_forbid_joining(location, second);
        for file in history.near(location, region) {
            for entry in if second.strength == Strength::Read { &file.writes } else { &file.all }.iter().rev()
            {
                self.compare(location, entry.mention, second);
                if may_stop
                    && entry.covers_earlier
                    && self.ancestors[second.statement].contains(entry.mention.statement)
                {
                    break;
                }
            }
            let conflicts =
                |first: &&Mention| second.strength > Strength::Read || first.strength == Strength::Write;
            file.pinned
                .iter()
                .rev()
                .filter(conflicts)
                .for_each(|&first| self.compare(location, first, second));
        }
    }

    fn compare(&mut self, location: Location, first: Mention, second: Mention) {
        let (earlier, later) = (first.statement, second.statement);
        let same_target = self.relations.same_target(earlier, later);
        let allows_joining = same_target && self.keeps_order_if_joined(location, first, second);
        let is_implied = self.ancestors[later].contains(earlier)
            && (allows_joining || !same_target)
            && !self.relations.needs_all_edges(earlier);
        if is_implied || self.relations.exclusive(earlier, later) {
            return;
        }
        let footprints = [(&self.footprints[earlier], first.index), (&self.footprints[later], second.index)];
        let dependence = match location {
            Location::Local(local) => Some(Dependence {
                subject: self.draft.function.locals[local].name.clone(),
                carrier: Carrier::Local,
                uses: footprints.map(|(footprint, index)| footprint.locals[index].used),
            }),
            _ => self.context.dependence(
                footprints.map(|(footprint, index)| &footprint.references[index].effect),
                location,
            ),
        };
        if dependence.is_some() {
            let is_incidental =
                matches!(location, Location::Local(local) if self.draft.notes[local].is_temporary);
            self.connect(earlier, later, Edge { dependence, allows_joining, is_incidental });
        }
    }

    /// Whether two uses, by calls on one node or by loops over one list, would still come in their order.
    fn keeps_order_if_joined(&self, location: Location, first: Mention, second: Mention) -> bool {
        let is_loop = matches!(self.statements[second.statement].kind, StatementKind::For(_));
        if let Location::Local(_) = location {
            // A joined call evaluates all of its arguments first, and assigns last.
            return !is_loop && first.strength != Strength::Write && second.strength != Strength::AfterReads;
        }
        let [a, b] = [first, second].map(|own| &self.footprints[own.statement].references[own.index]);
        match is_loop {
            true => location.is_in_tree() && a.is_per_element && b.is_per_element,
            false => !a.is_loan && matches!(b.effect.action, Action::Call(_)),
        }
    }

    /// Whether some earlier use might keep the statement of this one from being joined.
    fn may_forbid_joining(&self, location: Location, second: Mention) -> bool {
        match (&self.statements[second.statement].kind, location) {
            (StatementKind::For(_), _) | (StatementKind::Call(..), Location::Local(_)) => true,
            (StatementKind::Call(..), _) => {
                let own = &self.footprints[second.statement].references[second.index];
                self.context.is_opaque || !matches!(own.effect.action, Action::Call(_))
            }
            _ => false,
        }
    }
}
