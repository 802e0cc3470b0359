//! Specializes a function for a node or for nil, in a form that maps directly onto Rust.
//!
//! The caller tests for nil, so the function for a node holds a plain reference, and the one for
//! nil is mostly a constant. In either, afterwards, there is no bare `Block`, no constant condition
//! and no unreachable statement. Unlike in the IR, a call stores its results straight to fields.
//! The one `Block` that may remain ends a `parallel for`, and merges its reductions.

use std::mem::take;

use retreet_grammar::{Block, Function, Literal, Place, Statement, StatementKind, ValueKind, edit};

/// What a function runs on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Node,
    /// A node with too few others below it for any fork, so that its arms and loops are plain code.
    Light,
    Nil,
}

/// The function as it runs on `target`.
pub fn specialize(function: &Function, target: Target) -> Function {
    let mut function = function.clone();
    let body = Specializer { function: &function, target }.block(function.body.clone());
    function.body = body;
    super::reductions::separate(&mut function.body, &mut function.locals);
    function
}

/// Whether the statement after a call does nothing but take the call's results out of temporaries.
pub fn forwards(function: &Function, places: &[Place], next: &StatementKind) -> bool {
    let (StatementKind::Assign(_, values) | StatementKind::Return(values)) = next else { return false };
    let is_spare =
        |place: &Place| !matches!(*place, Place::Local(local, _) if !function.locals[local].is_temporary());
    edit::passes_on(places, values) && places.iter().all(is_spare)
}

struct Specializer<'a> {
    function: &'a Function,
    target: Target,
}

impl Specializer<'_> {
    fn block(&self, block: Block) -> Block {
        let mut out = Block::default();
        // The comments of a statement that vanishes go to the next one.
        let mut orphans = Vec::new();
        let mut statements = block.statements.into_iter().peekable();
        while let Some(mut statement) = statements.next() {
            if let StatementKind::Call(places, _) = &mut statement.kind
                && let Some(next) = statements.next_if(|next| {
                    matches!(next.kind, StatementKind::Assign(..))
                        && forwards(self.function, places, &next.kind)
                })
            {
                let kept = places.iter_mut().filter(|place| !matches!(place, Place::Discard));
                kept.zip(next.places()).for_each(|(place, target)| *place = target.clone());
                statement.comments.trailing = next.comments.trailing;
            }
            let mut comments = take(&mut statement.comments);
            let mut new = edit::block(self.statement(statement));
            if self.target == Target::Node {
                orphans.append(&mut comments.leading);
                if let Some(first) = new.statements.first_mut() {
                    first.comments.leading.splice(..0, take(&mut orphans));
                    first.comments.blank_line |= comments.blank_line;
                }
                if let Some(last) = new.statements.last_mut() {
                    last.comments.trailing.append(&mut comments.trailing);
                }
            }
            let returns = edit::always_returns(&new);
            out.statements.append(&mut new.statements);
            if returns {
                break;
            }
        }
        if self.target == Target::Node {
            out.closing_comments = [orphans, block.closing_comments].concat();
        }
        out
    }

    /// What is left of a statement.
    fn statement(&self, mut statement: Statement) -> Vec<Statement> {
        let is_nil = self.target == Target::Nil;
        if is_nil && !edit::simplify_on_nil(&mut statement) {
            return Vec::new();
        }
        if let Some(taken) = decided(&mut statement.kind, is_nil) {
            return self.block(taken).statements;
        }
        edit::blocks_mut(&mut statement).into_iter().for_each(|inner| *inner = self.block(take(inner)));
        let is_kept = |place: &Place| !matches!(place, Place::Discard);
        let is_left = match &mut statement.kind {
            StatementKind::Assign(places, values) => {
                (*places, *values) =
                    take(places).into_iter().zip(take(values)).filter(|(place, _)| is_kept(place)).unzip();
                !places.is_empty()
            }
            StatementKind::Call(places, _) => {
                if !places.iter().any(is_kept) {
                    places.clear();
                }
                true
            }
            StatementKind::If(_, then, otherwise) => {
                otherwise.take_if(|block| block.statements.is_empty());
                !then.statements.is_empty() || otherwise.is_some()
            }
            StatementKind::Match(_) => statement.blocks().any(|block| !block.statements.is_empty()),
            StatementKind::Block(block) => return take(&mut block.statements),
            StatementKind::Parallel(arms) if self.target != Target::Node => {
                return take(arms).into_iter().flat_map(|arm| arm.statements).collect();
            }
            StatementKind::Permute(permutation) => {
                permutation.moves.retain(|(to, from)| to != from);
                !permutation.moves.is_empty()
            }
            StatementKind::For(each) => {
                each.parallel &= self.target == Target::Node;
                true
            }
            StatementKind::Parallel(_) | StatementKind::Step(_) | StatementKind::Return(_) => true,
        };
        if is_left { vec![statement] } else { Vec::new() }
    }
}

/// Folds what a branch tests. If that settles it, takes out the block that runs.
fn decided(statement: &mut StatementKind, is_nil: bool) -> Option<Block> {
    match statement {
        StatementKind::If(condition, then, otherwise) => {
            *condition = edit::decide_nil(condition.clone(), is_nil, &mut false);
            Some(if condition.truth(&|_| None)? { take(then) } else { otherwise.take().unwrap_or_default() })
        }
        StatementKind::Match(branch) if let ValueKind::Literal(Literal::Int(value)) = branch.value.kind => {
            let case = branch.cases.iter_mut().find(|case| case.constants.contains(&value));
            Some(take(case.map_or(&mut branch.default, |case| &mut case.body)))
        }
        _ => None,
    }
}
