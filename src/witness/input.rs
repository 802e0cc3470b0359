//! One input of the search, and the changes that can be made to it.
//!
//! A node keeps its id through every change and in every run, so what a run says about a node
//! applies to the input and to all inputs made from it.

use retreet_grammar::{MemberKind, Type};
use rustc_hash::FxHashMap;

use super::StandIn;
use super::vocabulary::Vocabulary;
use crate::tree::{Key, NodeId, NodePath, Tree, Value};

#[derive(Clone)]
pub(super) struct Input {
    pub tree: Tree,
    pub arguments: Vec<Value>,
    pub externs: StandIn,
}

/// A value that the search may choose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Variable {
    Field(NodeId, Key, Type),
    Argument(usize),
}

/// Where a node hangs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Position {
    Root,
    Child(NodeId, Key),
    Element(NodeId, Key, usize),
}

impl Position {
    pub fn key(self) -> Option<Key> {
        match self {
            Position::Root => None,
            Position::Child(_, key) | Position::Element(_, key, _) => Some(key),
        }
    }
}

impl Input {
    /// The empty tree, and zero for each argument.
    pub fn empty(vocabulary: &Vocabulary, externs: StandIn) -> Input {
        let arguments = vocabulary.parameters.iter().map(|&ty| Value::zero(ty)).collect();
        Input { tree: vocabulary.blank.clone(), arguments, externs }
    }

    pub fn get(&self, variable: Variable) -> Value {
        match variable {
            Variable::Field(node, key, ty) => self.tree.field(node, key).unwrap_or(Value::zero(ty)),
            Variable::Argument(index) => self.arguments[index].clone(),
        }
    }

    pub fn set(&mut self, variable: Variable, value: Value) {
        match variable {
            Variable::Field(node, key, _) => self.tree.set_field(node, key, value),
            Variable::Argument(index) => self.arguments[index] = value,
        }
    }

    /// A copy with one change.
    pub fn with(&self, change: impl FnOnce(&mut Input)) -> Input {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }

    /// Puts a node, or none, in the place of whatever is at a position. A list grows by a node
    /// just past its end, and closes up around none.
    pub fn put(&mut self, position: Position, node: Option<NodeId>) {
        match position {
            Position::Root => self.tree.set_root(node),
            Position::Child(parent, key) if node.is_none() => self.tree.remove(parent, key),
            Position::Child(parent, key) => self.tree.set_child(parent, key, node),
            Position::Element(parent, key, index) => {
                let mut elements: Vec<_> = self.tree.elements(parent, key).collect();
                elements.splice(index..elements.len().min(index + 1), node);
                match elements.is_empty() {
                    true => self.tree.remove(parent, key),
                    false => self.tree.set_elements(parent, key, &elements),
                }
            }
        }
    }

    /// The position for one more node under a child or a list; `None` if the child is taken.
    pub fn vacancy(&self, parent: NodeId, key: Key, vocabulary: &Vocabulary) -> Option<Position> {
        match vocabulary.kinds.get(&key)? {
            MemberKind::Child => {
                self.tree.child(parent, key).is_none().then_some(Position::Child(parent, key))
            }
            MemberKind::List => Some(Position::Element(parent, key, self.tree.elements(parent, key).count())),
            MemberKind::Field(_) => None,
        }
    }

    /// The nodes directly under a child or a list.
    pub fn under(&self, parent: NodeId, key: Key) -> impl Iterator<Item = (Position, NodeId)> {
        let child = self.tree.child(parent, key).map(|child| (Position::Child(parent, key), child));
        let elements = self.tree.elements(parent, key).enumerate();
        child.into_iter().chain(elements.map(move |(at, node)| (Position::Element(parent, key, at), node)))
    }

    /// The nodes directly under a node.
    pub fn children(&self, parent: NodeId) -> impl Iterator<Item = (Position, NodeId)> {
        self.tree.keys(parent).flat_map(move |key| self.under(parent, key))
    }

    /// The path to every node.
    pub fn paths(&self) -> FxHashMap<NodeId, NodePath> {
        let mut paths = FxHashMap::from_iter(self.tree.root().map(|root| (root, NodePath::default())));
        for (_, parent) in self.nodes() {
            for (steps, child) in self.tree.children(parent) {
                paths.insert(child, NodePath([paths[&parent].0.clone(), steps].concat()));
            }
        }
        paths
    }

    /// Every node, level by level.
    pub fn nodes(&self) -> Vec<(Position, NodeId)> {
        let mut nodes = Vec::from_iter(self.tree.root().map(|root| (Position::Root, root)));
        let mut next = 0;
        while let Some(&(_, node)) = nodes.get(next) {
            nodes.extend(self.children(node));
            next += 1;
        }
        nodes
    }
}
