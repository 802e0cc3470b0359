// A loop keeps to its list while its body swaps the children above it. The node that holds the
// list stays at its address and its depth, and is found again by those.
impl Node {
    pub(super) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    pub(super) fn descendant(&self, address: usize, depth: usize) -> &Node {
        let Some(depth) = depth.checked_sub(1) else { return self };
        let mut found = IntoIterator::into_iter(self.children()).map(|child| child.descendant(address, depth));
        found.find(|node| node.address() == address).unwrap_or(&NIL)
    }

    pub(super) fn descendant_mut(&mut self, address: usize, depth: usize) -> Option<&mut Node> {
        let Some(depth) = depth.checked_sub(1) else {
            return (self.address() == address).then_some(self);
        };
        let mut children = IntoIterator::into_iter(self.children_mut());
        children.find_map(|child| child.node_mut()?.descendant_mut(address, depth))
    }
}
