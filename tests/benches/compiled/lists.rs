//! The two passes of `lists.retreet`, on trees whose nodes have up to four children.

use crate::{Sampler, Shape, mix, sample};

mod written {
    include!(concat!(env!("OUT_DIR"), "/lists_written.rs"));
}
mod fused {
    include!(concat!(env!("OUT_DIR"), "/lists_fused.rs"));
}
mod parallel {
    include!(concat!(env!("OUT_DIR"), "/lists_parallel.rs"));
}

/// A sampler for one module's `Node`. `$sized` finishes a node, given the size of its subtree.
macro_rules! sampler {
    ($module:ident, $walk:expr, $sized:expr) => {{
        use $module::Node;

        fn build(size: usize, shape: Shape, random: &mut fastrand::Rng) -> Option<Node> {
            let (front, back) = shape.split(size.checked_sub(1)?, random);
            let sizes = [front, back].map(|half| <[usize; 2]>::from(shape.split(half, random)));
            let kids = sizes.into_iter().flatten().filter_map(|size| build(size, shape, random)).collect();
            Some($sized(Node { kids, value: random.i64(0..1000), ..Node::default() }, size))
        }

        fn checksum(node: &Node) -> u64 {
            mix(node.kids.iter().map(checksum).chain([node.total as u64]))
        }

        |sizes, shape| {
            sample(sizes, |size, random| build(size, shape, random), |root| _ = $walk(root), checksum)
        }
    }};
    ($module:ident) => {
        sampler!($module, $module::run, |node, _| node)
    };
}

pub const SAMPLERS: [Sampler; 5] = [
    sampler!(hand, hand::separate, |node, _| node),
    sampler!(hand, hand::fused, |node, _| node),
    sampler!(written),
    sampler!(fused),
    sampler!(parallel),
];

pub const RAYON: Sampler = sampler!(tuned, tuned::start, |node, size| tuned::Node { size, ..node });

mod hand {
    #[derive(Default)]
    pub struct Node {
        pub kids: Vec<Node>,
        pub value: i64,
        pub total: i64,
    }

    pub fn separate(root: &mut Node) -> i64 {
        scale(root);
        total(root)
    }

    fn scale(node: &mut Node) {
        node.value = node.value * 3 % 1000;
        node.kids.iter_mut().for_each(scale);
    }

    fn total(node: &mut Node) -> i64 {
        node.total = node.value + node.kids.iter_mut().map(total).sum::<i64>();
        node.total
    }

    pub fn fused(node: &mut Node) -> i64 {
        node.value = node.value * 3 % 1000;
        node.total = node.value + node.kids.iter_mut().map(fused).sum::<i64>();
        node.total
    }
}

/// With rayon by hand: each node knows its size, and small subtrees stay on their thread.
mod tuned {
    use rayon::prelude::*;

    const GRAIN: usize = 4096;

    #[derive(Default)]
    pub struct Node {
        pub kids: Vec<Node>,
        pub value: i64,
        pub total: i64,
        pub size: usize,
    }

    pub fn start(node: &mut Node) -> i64 {
        node.value = node.value * 3 % 1000;
        let below: i64 = match node.size < GRAIN {
            true => node.kids.iter_mut().map(start).sum(),
            false => node.kids.par_iter_mut().map(start).sum(),
        };
        node.total = node.value + below;
        node.total
    }
}
