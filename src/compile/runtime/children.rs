/// A list of nodes. It reads and changes like a `Vec<Node>`.
#[derive(Default)]
pub struct Children {
    weight: usize, // if forks
    nodes: Vec<Node>,
}

impl Children {
    /// The empty list.
    pub const fn new() -> Self {
        Self {
            weight: 0, // if forks
            nodes: Vec::new(),
        }
    }

    /// The nodes for a traversal, which neither adds nor removes any.
    #[inline]
    pub(super) fn nodes_mut(&mut self) -> &mut [Node] {
        &mut self.nodes
    }
}

impl From<Vec<Node>> for Children {
    fn from(nodes: Vec<Node>) -> Self {
        Self {
            weight: total(nodes.iter().map(Node::weight)), // if forks
            nodes,
        }
    }
}

impl std::iter::FromIterator<Node> for Children {
    fn from_iter<I: IntoIterator<Item = Node>>(nodes: I) -> Self {
        nodes.into_iter().collect::<Vec<_>>().into()
    }
}

impl<'a> IntoIterator for &'a Children {
    type Item = &'a Node;
    type IntoIter = std::slice::Iter<'a, Node>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        self.nodes.iter()
    }
}

impl std::ops::Deref for Children {
    type Target = Vec<Node>;

    #[inline]
    fn deref(&self) -> &Vec<Node> {
        &self.nodes
    }
}

impl std::ops::DerefMut for Children {
    fn deref_mut(&mut self) -> &mut Vec<Node> {
        self.weight = UNKNOWN; // if forks
        &mut self.nodes
    }
}

impl Clone for Children {
    fn clone(&self) -> Self {
        Self {
            weight: self.weight, // if forks
            nodes: with_room(|| self.nodes.clone()),
        }
    }
}

impl PartialEq for Children {
    fn eq(&self, other: &Self) -> bool {
        with_room(|| self.nodes == other.nodes)
    }
}

impl std::fmt::Debug for Children {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        with_room(|| self.nodes.fmt(out))
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        if !self.nodes.is_empty() {
            with_room(|| self.nodes.clear());
        }
    }
}
