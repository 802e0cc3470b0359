//! The inputs that the search starts from: a shape along the lead, then values in its fields.
//!
//! The first seeds follow the lead to the letter. Later ones stray further from it, and grow.

use fastrand::Rng;
use retreet_grammar::Type;

use super::StandIn;
use super::input::{Input, Position, Variable};
use super::search::Search;
use super::trace::Focus;
use super::vocabulary::Vocabulary;
use crate::tree::{Key, NodeId, Value};

/// Beyond this many nodes, a path goes on in only one element of each list.
const CROWDED: usize = 24;

pub(super) struct Seeds {
    paths: Vec<Vec<Key>>,
    /// How many have been made.
    round: usize,
}

impl Seeds {
    pub fn new(paths: Vec<Vec<Key>>) -> Self {
        Seeds { paths, round: 0 }
    }

    pub fn rewind(&mut self) {
        self.round = 0;
    }

    pub fn next(&mut self, search: &mut Search) -> (Input, Focus) {
        let (round, last_resort) = (self.round, search.is_last_resort());
        self.round += 1;
        let externs = if round < 4 { StandIn::Hash(0) } else { StandIn::random(&mut search.rng) };
        let (vocabulary, rng) = (&search.vocabulary, &mut search.rng);
        let input = Input::empty(vocabulary, externs);
        let mut builder =
            Builder { input, vocabulary, rng, fill: Fill::Plain, last_resort, uniform: Vec::new() };
        builder.choose_fill(round);
        let nodes = builder.shape(&self.paths, round);
        (builder.input, Focus { nodes, member: search.member })
    }
}

/// How the fields of a seed get their values.
#[derive(Clone, Copy)]
enum Fill {
    /// Small, and unrelated.
    Plain,
    /// Each field has one value in all nodes, so that a guard that holds once holds at every level.
    Uniform,
    /// Anything, node by node.
    Mixed,
}

struct Builder<'a> {
    input: Input,
    vocabulary: &'a Vocabulary,
    rng: &'a mut Rng,
    fill: Fill,
    last_resort: bool,
    /// For `Fill::Uniform`, the value of each field.
    uniform: Vec<Value>,
}

impl Builder<'_> {
    fn choose_fill(&mut self, round: usize) {
        let vocabulary = self.vocabulary;
        self.fill = if round < 2 {
            Fill::Plain
        } else {
            [Fill::Plain, Fill::Uniform, Fill::Mixed][self.rng.usize(..3)]
        };
        if let Fill::Uniform = self.fill {
            self.uniform = vocabulary.fields.iter().map(|&(_, ty)| self.any_value(ty)).collect();
        }
        for (index, &ty) in vocabulary.parameters.iter().enumerate() {
            let value =
                if let Fill::Plain = self.fill { vocabulary.plain(ty, self.rng) } else { self.any_value(ty) };
            self.input.set(Variable::Argument(index), value);
        }
    }

    fn any_value(&mut self, ty: Type) -> Value {
        match self.rng.u8(..10) {
            0 => self.vocabulary.extreme(ty, self.last_resort, self.rng),
            1 | 2 if self.last_resort => self.vocabulary.extreme(ty, true, self.rng),
            1..4 => self.vocabulary.plain(ty, self.rng),
            _ => self.vocabulary.notable(ty, self.rng),
        }
    }

    /// Builds the tree, and gives the number of nodes to focus on.
    fn shape(&mut self, paths: &[Vec<Key>], round: usize) -> usize {
        if round == 5 {
            return 0; // the empty tree
        }
        let root = self.add(Position::Root);
        if paths.is_empty() || (round > 2 && self.rng.u8(..6) == 0) {
            self.without_lead(root, round);
            return self.input.tree.size();
        }
        for path in paths {
            let path =
                if round > 2 && self.rng.bool() { self.with_siblings_exchanged(path) } else { path.clone() };
            let width = if round < 3 { round + 1 } else { self.rng.usize(1..=3) };
            self.follow(root, &path, width, round < 3);
        }
        let on_paths = self.input.tree.size();
        match if round < 2 { round } else { self.rng.usize(..4) } {
            0 => {}
            1 => self.fill_vacancies(),
            _ => {
                let count = self.rng.usize(1..=on_paths + 4);
                self.scatter(count);
            }
        }
        if round > 2 && self.rng.u8(..4) == 0 { self.input.tree.size() } else { on_paths }
    }

    /// A small random tree, or now and then a long path that repeats a few steps.
    fn without_lead(&mut self, root: NodeId, round: usize) {
        let branches = &self.vocabulary.branches;
        if round > 3 && !branches.is_empty() && self.rng.u8(..5) == 0 {
            let steps: Vec<_> =
                (0..self.rng.u8(1..=2)).map(|_| branches[self.rng.usize(..branches.len())]).collect();
            let path: Vec<_> = steps.into_iter().cycle().take(self.rng.usize(4..=20)).collect();
            self.follow(root, &path, 1, true);
        } else if round == 0 {
            self.fill_vacancies();
        } else {
            let count = self.rng.usize(1..=(2 + 2 * round).min(14));
            self.scatter(count);
        }
    }

    /// The path as it may have been before children changed places, at some levels or at all.
    fn with_siblings_exchanged(&mut self, path: &[Key]) -> Vec<Key> {
        let permuted = &self.vocabulary.permuted;
        let (everywhere, mut shift) = (self.rng.bool(), self.rng.usize(1..=permuted.len().max(1)));
        let exchange = |&step: &Key| {
            let Some(at) = permuted.iter().position(|&key| key == step) else { return step };
            if !everywhere {
                shift = self.rng.usize(..permuted.len());
            }
            permuted[(at + shift) % permuted.len()]
        };
        path.iter().map(exchange).collect()
    }

    /// Adds the nodes of a path. A list on it gets `width` elements, or if not `exactly` up to that
    /// many; the path goes on in all of them, or in some.
    fn follow(&mut self, root: NodeId, path: &[Key], width: usize, exactly: bool) {
        let mut level = vec![root];
        for &key in path {
            let mut below = Vec::new();
            for &parent in &level {
                let wanted = match (self.vocabulary.is_list(key), exactly) {
                    (false, _) => 1,
                    (true, true) => width,
                    (true, false) => self.rng.usize(1..=width),
                };
                for _ in self.input.under(parent, key).count()..wanted {
                    self.add_under(parent, key);
                }
                below.extend(self.input.under(parent, key).map(|(_, node)| node));
            }
            let crowded = self.input.tree.size() > CROWDED;
            let kept = if crowded || (!exactly && self.rng.bool()) { 1 } else { below.len() };
            level = self.rng.choose_multiple(below, kept);
        }
    }

    /// Gives every node a leaf for each child that it lacks, and one more in each list.
    fn fill_vacancies(&mut self) {
        for (_, parent) in self.input.nodes() {
            for &key in &self.vocabulary.branches {
                self.add_under(parent, key);
            }
        }
    }

    /// Adds up to `count` nodes at random.
    fn scatter(&mut self, count: usize) {
        let mut nodes: Vec<_> = self.input.nodes().into_iter().map(|(_, node)| node).collect();
        let (wanted, deep) = (nodes.len() + count, self.rng.bool());
        for _ in 0..3 * count {
            let Some(&key) = self.rng.choice(&self.vocabulary.branches).filter(|_| nodes.len() < wanted)
            else {
                return;
            };
            let first = if deep { nodes.len().saturating_sub(3) } else { 0 };
            let parent = nodes[self.rng.usize(first..nodes.len())];
            nodes.extend(self.add_under(parent, key));
        }
    }

    fn add_under(&mut self, parent: NodeId, key: Key) -> Option<NodeId> {
        self.input.vacancy(parent, key, self.vocabulary).map(|position| self.add(position))
    }

    fn add(&mut self, position: Position) -> NodeId {
        let node = self.input.tree.add_node();
        for (index, &(key, ty)) in self.vocabulary.fields.iter().enumerate() {
            let value = match self.fill {
                Fill::Plain => self.vocabulary.plain(ty, self.rng),
                Fill::Uniform => self.uniform[index].clone(),
                Fill::Mixed => self.any_value(ty),
            };
            self.input.tree.set_field(node, key, value);
        }
        self.input.put(position, Some(node));
        node
    }
}
