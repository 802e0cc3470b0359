//! What a statement, and all inside it, reads and writes.

use itertools::Itertools;
use retreet_grammar::{LocalId, MemberId, Span, Statement, StatementKind, ValueKind, edit};

use super::effects::Surroundings;
use super::summary::{Location, Strength, Touch};
use crate::context::Context;
use crate::{Action, Answer, Carrier, Dependence, Effect, Use};

#[derive(Default)]
pub(crate) struct Footprint {
    pub(super) references: Vec<Reference>,
    pub(super) locals: Vec<LocalUse>,
}

/// An effect of the statement.
pub(super) struct Reference {
    pub effect: Effect,
    /// For a loop: whether this belongs to one iteration's child alone, or is the loop's own loan.
    pub is_per_element: bool,
    pub is_loan: bool,
}

pub(super) struct LocalUse {
    pub local: LocalId,
    pub used: Use,
    pub kind: LocalUseKind,
}

/// What a use of a local is known to do with the value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LocalUseKind {
    Assignment,
    /// It leaves the value in the local: it stands in a loop, or is the argument for a parameter that is copied.
    Borrow,
    /// It moves the value out, unless that can be copied.
    MaybeMove,
}

impl Footprint {
    pub fn of(context: &Context, surroundings: &Surroundings, statement: &Statement) -> Footprint {
        let (mut footprint, mut surroundings) = (Footprint::default(), surroundings.clone());
        let is_loop = matches!(statement.kind, StatementKind::For(_));
        // The variable of the statement's own loop, and those of the loops that start from it.
        let mut own_elements = Vec::new();
        statement.walk(&mut |inner| {
            let is_outermost = std::ptr::eq(inner, statement);
            for sighting in surroundings.effects(&context.summaries.swaps, inner) {
                if context.summaries.of_effect(&sighting.effect).next().is_some() {
                    let is_per_element = sighting.element.is_some_and(|own| own_elements.contains(&own))
                        || (is_outermost && sighting.is_loan);
                    footprint.references.push(Reference {
                        effect: sighting.effect,
                        is_per_element,
                        is_loan: sighting.is_loan,
                    });
                }
            }
            if let StatementKind::For(each) = &inner.kind {
                surroundings.enter(each);
                if is_outermost || each.owner.element.is_some_and(|owner| own_elements.contains(&owner)) {
                    own_elements.push(each.element);
                }
            }
            let borrowed = borrowed(context, inner);
            let or_statement = |span: Span| if span == Span::default() { inner.span } else { span };
            for (local, span) in edit::locals_read(inner) {
                let kind = if is_loop || borrowed.contains(&local) {
                    LocalUseKind::Borrow
                } else {
                    LocalUseKind::MaybeMove
                };
                footprint.locals.push(LocalUse {
                    local,
                    used: Use { span: or_statement(span), writes: false },
                    kind,
                });
            }
            footprint.locals.extend(edit::locals_assigned(inner).map(|(local, span)| LocalUse {
                local,
                used: Use { span: or_statement(span), writes: true },
                kind: LocalUseKind::Assignment,
            }));
        });
        if statement.blocks().next().is_some() {
            // The cases of a wide `match` do much the same, and one of each kind is enough.
            let key = |own: &Reference| {
                (
                    own.effect.path.clone(),
                    own.effect.action,
                    own.effect.constants.clone(),
                    own.is_per_element,
                    own.is_loan,
                )
            };
            footprint.references = footprint.references.into_iter().unique_by(key).collect();
        }
        footprint
    }

    /// Adds a read of a flag that guards the statement.
    pub fn read_flag(&mut self, local: LocalId, statement: &Statement) {
        let used = Use { span: statement.span, writes: false };
        self.locals.push(LocalUse { local, used, kind: LocalUseKind::Borrow });
    }

    /// A dependence between two iterations of a loop with this footprint, other than on a local.
    pub fn across_iterations(&self, context: &mut Context) -> Option<Dependence> {
        let touches = |own: &Reference| context.summaries.of_effect(&own.effect).collect_vec();
        let all = self.references.iter().map(|own| (own, touches(own))).collect_vec();
        for (shared, touches) in &all {
            let is_private =
                |own: &Reference, touch: &Touch| own.is_per_element && touch.location.is_in_tree();
            for touch in touches.iter().filter(|touch| !is_private(shared, touch) || shared.is_loan) {
                for (other, its) in
                    all.iter().filter(|(other, _)| !(is_private(shared, touch) && is_private(other, touch)))
                {
                    let conflicts = its.iter().any(|own| {
                        own.location == touch.location && own.strength.max(touch.strength) > Strength::Read
                    });
                    if conflicts
                        && let Some(found) =
                            context.dependence([&shared.effect, &other.effect], touch.location)
                    {
                        return Some(found);
                    }
                }
            }
        }
        None
    }
}

/// The locals that a call is given, or is given a part of, for parameters that are copied.
fn borrowed(context: &Context, statement: &Statement) -> Vec<LocalId> {
    let Some(call) = statement.call() else { return Vec::new() };
    let callee = &context.program.functions[call.callee];
    let arguments = call.arguments.iter().zip(&callee.parameters);
    let mut locals = Vec::new();
    for (argument, _) in arguments.filter(|&(_, &parameter)| context.is_copy(callee.locals[parameter].ty)) {
        argument.walk(&mut |value| {
            locals.extend(if let ValueKind::Local(local) = value.kind { Some(local) } else { None })
        });
    }
    locals
}

impl Context<'_> {
    /// The accesses by which the later of two effects depends on the earlier, if it may. Both touch
    /// `location`, and not both as reads.
    pub fn dependence(&mut self, effects: [&Effect; 2], location: Location) -> Option<Dependence> {
        let (subject, carrier) = match location {
            Location::Member(_) | Location::Tree => return self.dependence_on_tree(effects, location),
            Location::Outside(id) => (self.program.outside[id].clone(), Carrier::Outside),
            Location::Events | Location::Local(_) => (String::new(), Carrier::Barrier),
        };
        let [first, second] = effects.map(|effect| {
            let touch = self.summaries.touch(effect, location)?;
            Some(Use { span: touch.span, writes: touch.strength > Strength::Read })
        });
        Some(Dependence { subject, carrier, uses: [first?, second?] })
    }

    /// Different children of the function's own node are different nodes: a swap between the two
    /// accesses would order them both.
    fn dependence_on_tree(&mut self, effects: [&Effect; 2], location: Location) -> Option<Dependence> {
        if effects[0].path.first().zip(effects[1].path.first()).is_some_and(|(a, b)| a != b) {
            return None;
        }
        let overlap = self.overlaps.find(&self.summaries, effects, location)?;
        let name = |member: &MemberId| self.program.members[*member].name.clone();
        let Location::Member(member) = location else {
            let subject = overlap.place.iter().map(name).join(".");
            return Some(Dependence { subject, carrier: Carrier::Tree, uses: overlap.uses });
        };
        let has_call = effects.iter().any(|effect| matches!(effect.action, Action::Call(_)));
        let may_be_swapped =
            effects.iter().flat_map(|effect| &effect.path).any(|&step| self.summaries.swaps.moves(step));
        let is_doubtful = has_call && (!overlap.is_certain || may_be_swapped) && !self.is_opaque;
        let uses = match if is_doubtful { self.oracle.ask(effects, member) } else { Answer::Unknown } {
            Answer::Independent => return None,
            Answer::Dependent(uses) => uses,
            Answer::Unknown => overlap.uses,
        };
        Some(Dependence { subject: name(&member), carrier: Carrier::Tree, uses })
    }
}
