//! The traversals that a site starts.

use itertools::Itertools;
use retreet_grammar::rust::lower::Lowered;
use retreet_grammar::{Block, ElementId, MemberId, Path, Span, StatementKind};
use rustc_hash::FxHashMap;

pub(super) struct Starts(Vec<Start>);

struct Start {
    span: Span,
    /// The way from the frame to its node.
    node: Vec<MemberId>,
    /// The branches that it stands in, each with the arm.
    arms: Vec<(Span, usize)>,
}

#[derive(Default)]
struct Search {
    found: Vec<Start>,
    arms: Vec<(Span, usize)>,
    elements: FxHashMap<ElementId, Vec<MemberId>>,
}

impl Starts {
    pub fn of(site: &Lowered) -> Starts {
        let mut search = Search::default();
        search.block(&site.program.functions[site.program.entry].body);
        for unread in &site.unread {
            search.add(unread.call, &unread.node);
        }
        Starts(search.found)
    }

    /// Whether two of them may walk one node in one run.
    pub fn has_rivals(&self) -> bool {
        self.0.iter().tuple_combinations().any(|(a, b)| {
            let is_exclusive = a.arms.iter().zip(&b.arms).any(|(x, y)| x.0 == y.0 && x.1 != y.1);
            !is_exclusive && a.span != b.span && a.node.iter().zip(&b.node).all(|(x, y)| x == y)
        })
    }

    pub fn includes(&self, other: &Starts) -> bool {
        other.0.iter().all(|start| self.0.iter().any(|own| own.span == start.span))
    }

    /// How often the site walks its tree. A pass that cannot be read counts once, and so does each
    /// pass if one of them walks again from every node.
    pub fn walks(&self, site: &Lowered) -> u64 {
        let read = retreet_transforms::walks(&site.program).most;
        read.map_or(self.0.len() as u64, |read| read + site.unread.len() as u64)
    }
}

impl Search {
    fn block(&mut self, block: &Block) {
        for statement in &block.statements {
            let before = self.found.len();
            match &statement.kind {
                StatementKind::Call(_, call) => self.add(call.span, &call.node),
                StatementKind::For(each) => {
                    _ = self
                        .elements
                        .insert(each.element, [self.steps(&each.owner), vec![each.list]].concat())
                }
                _ => {}
            }
            for (arm, inner) in statement.blocks().enumerate() {
                self.arms.push((statement.span, arm));
                self.block(inner);
                self.arms.pop();
            }
            // A loop that calls no traversal is a helper's walk with a closure.
            if let StatementKind::For(each) = &statement.kind
                && self.found.len() == before
            {
                self.add(statement.span, &each.owner);
            }
        }
    }

    fn add(&mut self, span: Span, node: &Path) {
        self.found.push(Start { span, node: self.steps(node), arms: self.arms.clone() });
    }

    fn steps(&self, path: &Path) -> Vec<MemberId> {
        path.element
            .and_then(|own| self.elements.get(&own))
            .into_iter()
            .flatten()
            .chain(&path.steps)
            .copied()
            .collect()
    }
}
