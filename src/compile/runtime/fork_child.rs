impl Work for Child {
    #[inline]
    fn weight(&self) -> usize {
        self.0.as_ref().map_or(0, |subtree| subtree.weight)
    }

    #[inline]
    fn distance(&self) -> usize {
        Child::distance(self)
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
