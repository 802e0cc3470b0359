impl Child {
    /// How many bytes its node lies from its parent.
    #[inline]
    pub(super) fn distance(&self) -> usize {
        let subtree = self.0.as_deref().map_or(std::ptr::null(), std::ptr::from_ref);
        subtree.addr().abs_diff(std::ptr::from_ref(self).addr())
    }
}
