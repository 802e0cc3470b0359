//! Keeps comments when their statements go or are merged.

use crate::{Block, Comments, Statement};

/// Drops the statements that fail a test. Their comments pass to the next one.
pub fn retain(block: &mut Block, mut keep: impl FnMut(&mut Statement) -> bool) {
    let mut orphans = Comments::default();
    block.statements.retain_mut(|statement| {
        let kept = keep(statement);
        let own = &mut statement.comments;
        if kept {
            own.leading.splice(0..0, orphans.leading.drain(..));
            own.blank_line |= std::mem::take(&mut orphans.blank_line);
        } else {
            orphans.leading.extend(own.leading.drain(..).chain(own.trailing.drain(..)));
            orphans.blank_line |= own.blank_line;
        }
        kept
    });
    block.closing_comments.splice(0..0, orphans.leading);
}

/// Adds the comments of a statement that is merged into another, without repeating any.
pub fn merge_comments<C: PartialEq>(into: &mut Comments<C>, from: Comments<C>) {
    for (own, more) in [(&mut into.leading, from.leading), (&mut into.trailing, from.trailing)] {
        if !more.is_empty() && !own.windows(more.len()).any(|known| known == more) {
            own.extend(more);
        }
    }
}
