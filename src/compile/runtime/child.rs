/// One node, or nil. It reads like a [`Node`], and nil reads like one that is all zero.
#[derive(Default)]
pub struct Child(Option<Box<Subtree>>);

#[derive(Clone)]
struct Subtree {
    node: Node,
    weight: usize, // if forks
}

impl Child {
    /// No node.
    pub const NIL: Self = Self(None);

    /// Whether there is no node.
    #[inline]
    pub fn is_nil(&self) -> bool {
        self.0.is_none()
    }

    /// The node, unless it is nil.
    #[inline]
    pub fn get(&self) -> Option<&Node> {
        self.0.as_ref().map(|subtree| &subtree.node)
    }

    /// The node, to be changed, unless it is nil.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut Node> {
        let subtree = self.0.as_mut()?;
        subtree.weight = UNKNOWN; // if forks
        Some(&mut subtree.node)
    }

    /// Takes the node out and leaves nil.
    pub fn take(&mut self) -> Option<Node> {
        self.0.take().map(|subtree| subtree.node)
    }

    /// `get_mut` for a traversal, which neither adds nor removes nodes.
    #[inline]
    pub(super) fn node_mut(&mut self) -> Option<&mut Node> {
        self.0.as_mut().map(|subtree| &mut subtree.node)
    }
}

impl From<Node> for Child {
    fn from(node: Node) -> Self {
        Self(Some(Box::new(Subtree {
            weight: node.weight(), // if forks
            node,
        })))
    }
}

impl From<Option<Node>> for Child {
    fn from(node: Option<Node>) -> Self {
        node.map_or(Self::NIL, Self::from)
    }
}

impl std::ops::Deref for Child {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        self.get().unwrap_or(&NIL)
    }
}

impl Clone for Child {
    fn clone(&self) -> Self {
        Self(self.0.as_ref().map(|subtree| with_room(|| subtree.clone())))
    }
}

impl PartialEq for Child {
    fn eq(&self, other: &Self) -> bool {
        with_room(|| self.get() == other.get())
    }
}

impl std::fmt::Debug for Child {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.get() {
            Some(node) => with_room(|| node.fmt(out)),
            None => out.write_str("nil"),
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(subtree) = self.0.take() {
            with_room(|| drop(subtree));
        }
    }
}
