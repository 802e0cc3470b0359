//! Conflict: whether a bisimulation changes the order of two dependent accesses.
//!
//! The configurations are those of the old program, laid over a run of the new one: a frame is one
//! old activation in a state of the relation, and a block is a pair of events, with its place in both.

use index_vec::IndexVec;
use itertools::Itertools;

use super::bisimulation::{Relation, Role, Search, StateId};
use super::query::{Action, Block, Frame, FrameId, Query, Question};

pub(crate) fn query(search: &mut Search, relation: &Relation) -> Query {
    let (old, new) = (&search.old.subject, &search.new.subject);
    let mut query = Query::new(Question::Conflict, old.vocabulary.clone());
    let mut first_frames: IndexVec<StateId, FrameId> = IndexVec::new();
    for state in relation {
        first_frames.push(query.frames.next_idx());
        for &function in &state.old {
            let name = [(old, function), (new, state.new)]
                .map(|(side, id)| &side.program.functions[id].name)
                .iter()
                .join(" in ");
            let written = new.written(state.new).clone();
            query.frames.push(Frame { name, body: state.body.clone(), written, blocks: Vec::new() });
        }
    }
    for (state, &first) in relation.iter().zip(&first_frames) {
        for pair in &state.pairs {
            let actions = match &pair.role {
                Role::Access(actions) => actions.clone(),
                Role::Call { activation, state } => {
                    state.iter().map(|&state| Action::Call(first_frames[state] + *activation)).collect()
                }
            };
            for action in actions {
                let frame = first + pair.origin.activation;
                let mut block =
                    Block::new(frame, action, pair.node, pair.region, pair.position.clone(), pair.span);
                block.origin = Some(pair.origin.clone());
                query.add(&mut search.logic, block);
            }
        }
    }
    query
}
