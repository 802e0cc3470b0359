//! Gives a first value to the locals of opaque code that a pass which has stopped leaves unassigned.
//!
//! Each gets the placeholder of its type, in the innermost block that holds all of its uses: there
//! the value is made anew in each iteration, so it may be moved.

use itertools::Itertools;
use retreet_grammar::{Block, FunctionId, LocalId, Program};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Draft;
use crate::edit;

impl Draft {
    /// Fails with the functions that have a local whose type has no placeholder.
    pub fn place_placeholders(&mut self, program: &Program) -> Result<(), Vec<FunctionId>> {
        let mut body = std::mem::take(&mut self.function.body);
        let mut unset: FxHashSet<LocalId> = self.read_before_assigned(&body).into_iter().collect();
        unset.retain(|local| !self.notes[*local].is_preset && !self.function.parameters.contains(local));
        for &local in &unset {
            let ty = &mut self.function.locals[local].ty;
            *ty = self.notes[local].declared.filter(|_| program.placeholder(*ty).is_none()).unwrap_or(*ty);
        }
        let lacking =
            unset.iter().filter(|&&local| program.placeholder(self.function.locals[local].ty).is_none());
        let lacking = lacking.map(|&local| &self.notes[local]).collect_vec();
        if !lacking.is_empty() {
            return Err(lacking
                .iter()
                .filter_map(|note| note.owner.or(note.source.map(|(function, _)| function)))
                .collect());
        }
        self.place_in(program, &mut body, unset);
        self.function.body = body;
        Ok(())
    }

    fn place_in(&self, program: &Program, block: &mut Block, mut unset: FxHashSet<LocalId>) {
        if unset.is_empty() {
            return;
        }
        // For each local, the one statement whose inner blocks alone mention it.
        let mut homes: FxHashMap<LocalId, Option<usize>> = FxHashMap::default();
        for (index, statement) in block.statements.iter_mut().enumerate() {
            edit::all_parts(statement, &mut |part| {
                if let Some(&mut local) = part.local().filter(|local| unset.contains(local)) {
                    homes.entry(local).or_insert(Some(index)).take_if(|home| *home != index);
                }
            });
            edit::own_parts(statement, &mut |part| {
                part.local().into_iter().for_each(|local| _ = homes.insert(*local, None))
            });
        }
        for (home, locals) in
            homes.into_iter().filter_map(|(local, home)| Some((home?, local))).into_group_map()
        {
            locals.iter().for_each(|local| _ = unset.remove(local));
            for inner in edit::blocks_mut(&mut block.statements[home]) {
                let early =
                    self.read_before_assigned(inner).into_iter().filter(|local| locals.contains(local));
                crate::deeper(|| self.place_in(program, inner, early.collect()));
            }
        }
        block.initialize(&mut unset, |local| {
            Some(edit::assign(local, program.placeholder(self.function.locals[local].ty)?))
        });
    }
}
