//! What a statement does to the tree and to the world outside it, as [`Effect`]s.

use itertools::Itertools;
use retreet_grammar::{
    Access, Condition, ElementId, Loop, MemberId, Mode, Path, Place, Program, Span, Statement, StatementKind,
    Storage, ValueKind,
};
use rustc_hash::FxHashMap;

use super::constants;
use crate::{Action, Effect};

/// Which children may change places.
#[derive(Default)]
pub(crate) struct Swaps {
    /// For each child that some function permutes, all that it may come to change places with.
    classes: FxHashMap<MemberId, Vec<MemberId>>,
}

/// Where some statements stand.
#[derive(Clone, Default)]
pub(crate) struct Surroundings {
    /// The children and lists that lead to each loop variable in scope.
    pub elements: FxHashMap<ElementId, Vec<MemberId>>,
    /// Whether a path's first step names a child as it was on entry, whatever was swapped since.
    pub names_are_fixed: bool,
}

/// An effect of a statement, with how the statement came to it.
pub(crate) struct Sighting {
    pub effect: Effect,
    /// The loop variable that its path starts from.
    pub element: Option<ElementId>,
    /// Whether it lasts for the whole of a call or a loop.
    pub is_loan: bool,
}

impl Swaps {
    pub fn of(program: &Program) -> Swaps {
        let mut swaps = Swaps::default();
        for function in &program.functions {
            function.body.walk(&mut |statement| {
                let StatementKind::Permute(permutation) = &statement.kind else { return };
                let class =
                    |&(to, _): &(MemberId, MemberId)| swaps.classes.get(&to).cloned().unwrap_or(vec![to]);
                let slots = permutation.moves.iter().flat_map(class).unique().collect_vec();
                swaps.classes.extend(slots.iter().map(|&slot| (slot, slots.clone())));
            });
        }
        swaps
    }

    /// Whether some function moves this child.
    pub fn moves(&self, member: MemberId) -> bool {
        self.classes.contains_key(&member)
    }

    /// One name for all the slots that a child may be found in.
    pub(super) fn representative(&self, member: MemberId) -> MemberId {
        self.classes.get(&member).map_or(member, |class| class[0])
    }

    /// The children that the verifier loses track of at a swap: those that it moves, and all that
    /// they may change places with elsewhere.
    pub fn disturbed_by(&self, statement: &Statement) -> &[MemberId] {
        match &statement.kind {
            StatementKind::Permute(permutation) if let Some((to, _)) = permutation.moves.first() => {
                &self.classes[to]
            }
            _ => &[],
        }
    }
}

impl Surroundings {
    /// The children and lists that lead from the function's node to the end of a path.
    pub fn steps(&self, path: &Path) -> Vec<MemberId> {
        let start = path.element.and_then(|element| self.elements.get(&element));
        start.into_iter().flatten().chain(&path.steps).copied().collect()
    }

    pub fn enter(&mut self, each: &Loop) {
        let steps = [self.steps(&each.owner), vec![each.list]].concat();
        self.elements.insert(each.element, steps);
    }

    /// The effects of a statement itself, leaving out the statements inside it.
    pub fn effects(&self, swaps: &Swaps, statement: &Statement) -> Vec<Sighting> {
        let compared = if let StatementKind::If(condition, ..) = &statement.kind {
            constants::compared(condition)
        } else {
            Vec::new()
        };
        let mut all = Vec::new();
        for (path, action, span, is_loan) in actions(swaps, statement) {
            let steps = self.steps(path);
            let mut add = |depth: usize, action: Action| {
                let is_value =
                    depth == steps.len() && matches!(action, Action::Read(_)) && span != Span::default();
                let constants = compared
                    .iter()
                    .filter(|(own, _)| is_value && *own == span)
                    .map(|&(_, constant)| constant.clone())
                    .collect();
                let effect = Effect { path: steps[..depth].to_vec(), action, constants, span };
                all.push(Sighting { effect, element: path.element, is_loan });
            };
            for (depth, &step) in steps.iter().enumerate().skip(steps.len() - path.steps.len()) {
                if swaps.moves(step) && (depth > 0 || !self.names_are_fixed) {
                    add(depth, Action::Read(step));
                }
            }
            match action {
                // To reach a node is to descend from its parent.
                Action::Descend if steps.is_empty() => {}
                Action::Descend => add(steps.len() - 1, action),
                _ => add(steps.len(), action),
            }
        }
        all
    }
}

/// The paths that a statement itself follows, each with what it does at the end, and whether that is a loan.
fn actions<'s>(swaps: &Swaps, statement: &'s Statement) -> Vec<(&'s Path, Action, Span, bool)> {
    let mut actions = Vec::new();
    let mut add = |path: &'s Path, action: Action, span: Span| actions.push((path, action, span, false));
    statement.walk_values(&mut |value| match &value.kind {
        ValueKind::Field(path, field) => add(path, Action::Read(*field), value.span),
        ValueKind::Node(path) => add(path, Action::Descend, statement.span),
        _ => {}
    });
    for place in statement.places() {
        if let Place::Field(path, field, span) = place {
            add(path, Action::Write(*field), *span);
        }
    }
    match &statement.kind {
        StatementKind::Call(_, call) => {
            add(&call.node, Action::Call(call.callee), call.span);
            add(&call.node, Action::Descend, call.span);
        }
        StatementKind::If(condition, ..) => condition.walk(&mut |test| {
            if let Condition::Nil(path, span) | Condition::NotNil(path, span) = test {
                add(path, Action::Descend, *span);
            }
        }),
        StatementKind::For(each) => {
            add(&each.owner, Action::Descend, statement.span);
            if each.order.is_some() {
                add(&OWN_NODE, Action::Event(Default::default()), statement.span);
            }
        }
        _ => {}
    }
    swaps
        .disturbed_by(statement)
        .iter()
        .for_each(|&slot| add(&OWN_NODE, Action::Write(slot), statement.span));
    statement.step().into_iter().for_each(|step| add(&OWN_NODE, Action::Event(step.barrier), statement.span));
    let is_loan = statement.step().is_none();
    actions.extend(statement.accesses().iter().map(|access| {
        let (path, action) = declared(access);
        (path, action, access.span, is_loan)
    }));
    actions
}

static OWN_NODE: Path = Path { element: None, steps: Vec::new() };

fn declared(access: &Access) -> (&Path, Action) {
    match &access.storage {
        Storage::Field(path, field) if access.mode == Mode::Read => (path, Action::Read(*field)),
        Storage::Field(path, field) => (path, Action::Write(*field)),
        Storage::Subtree(path) => (path, Action::Subtree(access.mode)),
        Storage::Outside(location) => (&OWN_NODE, Action::Outside(*location, access.mode)),
    }
}
