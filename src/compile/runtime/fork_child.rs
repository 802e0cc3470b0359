impl Work for Child {
    #[inline]
    fn weight(&self) -> usize {
        self.0.as_ref().map_or(0, |subtree| subtree.weight)
    }

    #[inline]
    fn distance(&self) -> usize {
        let subtree = self.0.as_deref().map_or(std::ptr::null(), std::ptr::from_ref);
        subtree.addr().abs_diff(std::ptr::from_ref(self).addr())
    }
}

impl Child {
    fn weigh(&mut self) -> usize {
        let Some(subtree) = &mut self.0 else { return 0 };
        if subtree.weight == UNKNOWN {
            subtree.weight = with_room(|| subtree.node.weigh());
        }
        subtree.weight
    }
}
