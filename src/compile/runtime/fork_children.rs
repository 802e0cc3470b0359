impl Work for Children {
    #[inline]
    fn weight(&self) -> usize {
        self.weight
    }

    #[inline]
    fn distance(&self) -> usize {
        self.nodes.as_ptr().addr().abs_diff(std::ptr::from_ref(self).addr())
    }
}

impl Children {
    /// A `parallel for`.
    #[inline]
    pub(super) fn for_each(&mut self, stack: Stack, body: impl Fn(&mut Node, Stack) + Sync) {
        if self.weight < 2 * GRAIN {
            self.nodes.iter_mut().for_each(|node| body(node, stack));
        } else {
            share(&mut self.nodes, self.weight, stack, &body);
        }
    }

    fn weigh(&mut self) -> usize {
        if self.weight == UNKNOWN {
            self.weight = with_room(|| total(self.nodes.iter_mut().map(Node::weigh)));
        }
        self.weight
    }
}

/// Halves a list until its parts are light. The halves of a long one count as equally heavy.
#[cold]
fn share(nodes: &mut [Node], weight: usize, stack: Stack, body: &(impl Fn(&mut Node, Stack) + Sync)) {
    if nodes.len() < 2 || weight < 2 * GRAIN {
        return nodes.iter_mut().for_each(|node| body(node, stack));
    }
    let (front, back) = nodes.split_at_mut(nodes.len() / 2);
    let weigh = |half: &[Node]| match half.len() {
        ..=32 => total(half.iter().map(Node::weight)),
        _ => weight / 2,
    };
    let (front_weight, back_weight) = (weigh(front), weigh(back));
    stack.join(
        if front_weight.min(back_weight) < GRAIN { Plan::Forwards } else { Plan::SideBySide },
        |stack| share(front, front_weight, stack, body),
        |stack| share(back, back_weight, stack, body),
    );
}
