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
    /// A `parallel for`. Each iteration gives its part of the reductions, and `merge` takes those in order.
    #[inline]
    pub(super) fn fold<T: Send>(&self, stack: Stack, body: impl Fn(&Node, Stack) -> T + Sync, merge: impl FnMut(T)) {
        fold(&self.nodes[..], self.weight, stack, body, merge);
    }

    /// The same, for a body that writes.
    #[inline]
    pub(super) fn fold_mut<T: Send>(
        &mut self,
        stack: Stack,
        body: impl Fn(&mut Node, Stack) -> T + Sync,
        merge: impl FnMut(T),
    ) {
        fold(&mut self.nodes[..], self.weight, stack, body, merge);
    }

    /// The same, with no reductions.
    #[inline]
    pub(super) fn for_each(&mut self, stack: Stack, body: impl Fn(&mut Node, Stack) + Sync) {
        self.fold_mut(stack, body, |()| {});
    }

    fn weigh(&mut self) -> usize {
        if self.weight == UNKNOWN {
            self.weight = with_room(|| total(self.nodes.iter_mut().map(Node::weigh)));
        }
        self.weight
    }
}

/// Some nodes of a list, for reading or for writing.
trait Nodes: IntoIterator + std::ops::Deref<Target = [Node]> + Send + Sized {
    fn halves(self, middle: usize) -> (Self, Self);
}

impl Nodes for &[Node] {
    fn halves(self, middle: usize) -> (Self, Self) {
        self.split_at(middle)
    }
}

impl Nodes for &mut [Node] {
    fn halves(self, middle: usize) -> (Self, Self) {
        self.split_at_mut(middle)
    }
}

#[inline]
fn fold<N: Nodes, T: Send>(
    nodes: N,
    weight: usize,
    stack: Stack,
    body: impl Fn(N::Item, Stack) -> T + Sync,
    mut merge: impl FnMut(T),
) {
    if weight < 2 * GRAIN {
        return nodes.into_iter().for_each(|node| merge(body(node, stack)));
    }
    parts(nodes, weight, stack, &body).into_iter().flatten().for_each(merge);
}

#[cold]
#[inline(never)]
fn parts<N: Nodes, T: Send>(
    nodes: N,
    weight: usize,
    stack: Stack,
    body: &(impl Fn(N::Item, Stack) -> T + Sync),
) -> Vec<Option<T>> {
    let mut parts: Vec<_> = (0..nodes.len()).map(|_| None).collect();
    share(nodes, &mut parts, weight, stack, body);
    parts
}

/// Halves a list until its parts are light. The halves of a long one count as equally heavy.
fn share<N: Nodes, T: Send>(
    nodes: N,
    parts: &mut [Option<T>],
    weight: usize,
    stack: Stack,
    body: &(impl Fn(N::Item, Stack) -> T + Sync),
) {
    if nodes.len() < 2 || weight < 2 * GRAIN {
        return nodes.into_iter().zip(parts).for_each(|(node, part)| *part = Some(body(node, stack)));
    }
    let middle = nodes.len() / 2;
    let ((front, back), (front_parts, back_parts)) = (nodes.halves(middle), parts.split_at_mut(middle));
    let weigh = |half: &[Node]| match half.len() {
        ..=32 => total(half.iter().map(Node::weight)),
        _ => weight / 2,
    };
    let (front_weight, back_weight) = (weigh(&front), weigh(&back));
    stack.join(
        if front_weight.min(back_weight) < GRAIN { Plan::Forwards } else { Plan::SideBySide },
        |stack| share(front, front_parts, front_weight, stack, body),
        |stack| share(back, back_parts, back_weight, stack, body),
    );
}
