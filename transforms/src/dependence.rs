//! The dependence graph of a sequence of statements: which of them must keep their order, and why.

use fixedbitset::FixedBitSet;
use petgraph::Direction;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;
use retreet_grammar::{
    Condition, ElementId, LocalId, MemberId, Path, Place, Span, Statement, StatementKind, ValueKind,
};
use rustc_hash::FxHashMap;

use crate::context::{Cell, Context};
use crate::draft::Draft;
use crate::{Action, Clash, Effect, Use, edit};

/// What a statement, and all inside it, reads and writes.
#[derive(Default)]
pub(crate) struct Footprint {
    accesses: Vec<Access>,
    locals: Vec<(LocalId, Use)>,
}

struct Access {
    effect: Effect,
    /// For a loop: whether this starts at the child of the iteration, and so stays below it.
    is_below_element: bool,
}

/// Where the statements stand.
#[derive(Clone, Default)]
pub(crate) struct Surroundings {
    /// The children and lists that lead to each loop variable in scope.
    pub elements: FxHashMap<ElementId, Vec<MemberId>>,
    /// Whether a path's first step names a child as it was on entry, whatever was swapped since.
    pub names_are_fixed: bool,
}

/// What the caller knows about the statements, by their indices.
pub(crate) trait Relations {
    /// Whether they never both run.
    fn exclusive(&self, _first: usize, _second: usize) -> bool {
        false
    }

    /// Whether they are calls on one node or loops over one list.
    fn same_target(&self, _first: usize, _second: usize) -> bool {
        false
    }

    /// The statements that it follows for a reason other than data.
    fn controls(&self, _statement: usize) -> Vec<usize> {
        Vec::new()
    }

    /// Whether its edges are wanted even where other edges imply them.
    fn needs_all_edges(&self, _statement: usize) -> bool {
        false
    }
}

/// Edges go from earlier statements to later ones. Those that others imply may be missing.
pub(crate) struct Graph(DiGraph<(), Edge>);

pub(crate) struct Edge {
    /// Nothing for an edge of control.
    pub clash: Option<Clash>,
    /// Whether the two can still be joined, because that keeps the order of what clashes.
    pub allows_joining: bool,
    /// Whether the clash is on a local that the user did not write.
    pub is_incidental: bool,
}

/// One mention of a cell by a statement: by an access, or else as a local.
#[derive(Clone, Copy)]
struct Mention {
    statement: usize,
    index: usize,
    writes: bool,
}

impl Surroundings {
    pub fn steps(&self, path: &Path) -> Vec<MemberId> {
        let start = path.element.and_then(|element| self.elements.get(&element));
        start.into_iter().flatten().chain(&path.steps).copied().collect()
    }

    pub fn enter(&mut self, each: &retreet_grammar::Loop) {
        let steps = [self.steps(&each.owner), vec![each.list]].concat();
        self.elements.insert(each.element, steps);
    }
}

impl Footprint {
    pub fn of(context: &Context, surroundings: &Surroundings, statement: &Statement) -> Footprint {
        let (mut footprint, mut surroundings) = (Footprint::default(), surroundings.clone());
        // The variable of the statement's own loop, and those of the loops that start from it.
        let mut own_elements = Vec::new();
        statement.walk(&mut |inner| {
            let is_own = |path: &Path| path.element.is_some_and(|element| own_elements.contains(&element));
            for (path, action, span) in tree_accesses(context, inner) {
                let steps = surroundings.steps(path);
                let first_named = steps.len() - path.steps.len();
                let is_pointer = |depth: &usize| {
                    context.permuted.contains_key(&steps[*depth])
                        && (*depth > 0 || !surroundings.names_are_fixed)
                };
                let pointers = (first_named..steps.len())
                    .filter(is_pointer)
                    .map(|depth| (depth, Action::Read(steps[depth])));
                for (depth, action) in pointers.chain(action.map(|action| (steps.len(), action))) {
                    let effect = Effect { path: steps[..depth].to_vec(), action, span };
                    footprint.accesses.push(Access { effect, is_below_element: is_own(path) });
                }
            }
            if let StatementKind::For(each) = &inner.kind {
                surroundings.enter(each);
                if std::ptr::eq(inner, statement) || is_own(&each.owner) {
                    own_elements.push(each.element);
                }
            }
            footprint.locals.extend(edit::local_uses(inner));
        });
        footprint
    }

    /// A clash on the tree between two iterations of a loop with this footprint.
    pub fn across_iterations(&self, context: &mut Context) -> Option<Clash> {
        for access in self.accesses.iter().filter(|access| !access.is_below_element) {
            for (member, writes) in access.members(context) {
                for other in &self.accesses {
                    let touches =
                        other.members(context).iter().any(|other| other.0 == member && (writes || other.1));
                    if touches && let Some(clash) = access.clash(context, other, member) {
                        return Some(clash);
                    }
                }
            }
        }
        None
    }

    fn mentions(&self, context: &Context, statement: usize) -> Vec<(Cell, Mention)> {
        let members = self.accesses.iter().enumerate().flat_map(|(index, access)| {
            access
                .members(context)
                .into_iter()
                .map(move |(member, writes)| (Cell::Member(member), Mention { statement, index, writes }))
        });
        let locals = self.locals.iter().enumerate().map(|(index, (local, used))| {
            (Cell::Local(*local), Mention { statement, index, writes: used.writes })
        });
        locals.chain(members).collect()
    }
}

impl Access {
    /// The members that it touches, each with whether it writes.
    fn members(&self, context: &Context) -> Vec<(MemberId, bool)> {
        match self.effect.action {
            Action::Read(member) => vec![(member, false)],
            Action::Write(member) => vec![(member, true)],
            Action::Call(callee) => {
                context.oracle.touches(callee).iter().map(|touch| (touch.member, touch.writes)).collect()
            }
        }
    }

    /// Different children of the function's own node are different nodes: a swap between the two
    /// accesses would order them both.
    fn clash(&self, context: &mut Context, other: &Access, member: MemberId) -> Option<Clash> {
        let (a, b) = (&self.effect, &other.effect);
        let same_way = a.path.first().zip(b.path.first()).is_none_or(|(a, b)| a == b);
        same_way.then(|| context.oracle.clash([a, b], member))?
    }
}

/// The paths that a statement itself follows, each with what it does at the end.
fn tree_accesses<'s>(context: &Context, statement: &'s Statement) -> Vec<(&'s Path, Option<Action>, Span)> {
    static OWN_NODE: Path = Path { element: None, steps: Vec::new() };
    let mut accesses = Vec::new();
    statement.walk_values(&mut |value| {
        if let ValueKind::Field(path, field) = &value.kind {
            accesses.push((path, Some(Action::Read(*field)), value.span));
        }
    });
    accesses.extend(
        statement.calls().into_iter().map(|call| (&call.node, Some(Action::Call(call.callee)), call.span)),
    );
    for place in statement.places() {
        if let Place::Field(path, field, span) = place {
            accesses.push((path, Some(Action::Write(*field)), *span));
        }
    }
    match &statement.kind {
        StatementKind::If(condition, ..) => condition.walk(&mut |test| {
            if let Condition::Nil(path, span) | Condition::NotNil(path, span) = test {
                accesses.push((path, None, *span));
            }
        }),
        StatementKind::For(each) => accesses.push((&each.owner, None, statement.span)),
        _ => {}
    }
    accesses.extend(
        context
            .slots_disturbed(statement)
            .iter()
            .map(|&slot| (&OWN_NODE, Some(Action::Write(slot)), statement.span)),
    );
    accesses
}

impl Graph {
    pub fn of(
        context: &mut Context,
        draft: &Draft,
        statements: &[&Statement],
        surroundings: &Surroundings,
        relations: &dyn Relations,
    ) -> Graph {
        let footprints: Vec<Footprint> =
            statements.iter().map(|statement| Footprint::of(context, surroundings, statement)).collect();
        let mut graph = DiGraph::new();
        let mut ancestors: Vec<FixedBitSet> = Vec::new();
        // For each cell, all of its mentions so far, and those that write.
        let mut history: FxHashMap<Cell, [Vec<Mention>; 2]> = FxHashMap::default();
        for (later, footprint) in footprints.iter().enumerate() {
            let node = graph.add_node(());
            let mut reached = FixedBitSet::with_capacity(later);
            let mut connect = |earlier: usize, edge: Edge, reached: &mut FixedBitSet| {
                graph.add_edge(NodeIndex::new(earlier), node, edge);
                if !reached.put(earlier) {
                    reached.union_with(&ancestors[earlier]);
                }
            };
            for control in relations.controls(later) {
                connect(
                    control,
                    Edge { clash: None, allows_joining: false, is_incidental: false },
                    &mut reached,
                );
            }
            let is_loop = matches!(statements[later].kind, StatementKind::For(_));
            let mentions = footprint.mentions(context, later);
            for &(cell, second) in &mentions {
                let rivals =
                    history.get(&cell).map_or(&[][..], |history| &history[usize::from(!second.writes)]);
                for &first in rivals.iter().rev() {
                    let (earlier, other) = (first.statement, &footprints[first.statement]);
                    let same_target = relations.same_target(earlier, later);
                    let allows_joining = same_target
                        && match cell {
                            // A joined call evaluates all of its arguments first, and assigns last.
                            Cell::Local(_) => !is_loop && !first.writes,
                            Cell::Member(_) if is_loop => {
                                other.accesses[first.index].is_below_element
                                    && footprint.accesses[second.index].is_below_element
                            }
                            Cell::Member(_) => {
                                matches!(footprint.accesses[second.index].effect.action, Action::Call(_))
                            }
                        };
                    let is_implied = reached.contains(earlier)
                        && (allows_joining || !same_target)
                        && !relations.needs_all_edges(earlier);
                    if is_implied || relations.exclusive(earlier, later) {
                        continue;
                    }
                    let clash = match cell {
                        Cell::Member(member) => other.accesses[first.index].clash(
                            context,
                            &footprint.accesses[second.index],
                            member,
                        ),
                        Cell::Local(local) => {
                            let uses = [other.locals[first.index].1, footprint.locals[second.index].1];
                            Some(Clash {
                                subject: draft.function.locals[local].name.clone(),
                                is_local: true,
                                uses,
                            })
                        }
                    };
                    if clash.is_some() {
                        let is_incidental =
                            matches!(cell, Cell::Local(local) if draft.notes[local].is_temporary);
                        connect(earlier, Edge { clash, allows_joining, is_incidental }, &mut reached);
                    }
                }
            }
            for (cell, mention) in mentions {
                let [all, writes] = history.entry(cell).or_default();
                all.push(mention);
                writes.extend(mention.writes.then_some(mention));
            }
            ancestors.push(reached);
        }
        Graph(graph)
    }

    pub fn len(&self) -> usize {
        self.0.node_count()
    }

    /// The edges into a statement, each with where it comes from.
    pub fn before(&self, statement: usize) -> impl Iterator<Item = (usize, &Edge)> {
        self.edges(statement, Direction::Incoming).map(|edge| (edge.source().index(), edge.weight()))
    }

    /// The edges out of a statement, each with where it goes.
    pub fn after(&self, statement: usize) -> impl Iterator<Item = (usize, &Edge)> {
        self.edges(statement, Direction::Outgoing).map(|edge| (edge.target().index(), edge.weight()))
    }

    fn edges(&self, statement: usize, direction: Direction) -> impl Iterator<Item = EdgeReference<'_, Edge>> {
        self.0.edges_directed(NodeIndex::new(statement), direction)
    }
}
