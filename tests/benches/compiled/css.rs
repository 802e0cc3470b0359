//! The three integer passes of `examples/css.retreet`.

use crate::{Sampler, Shape, mix, sample};

mod written {
    include!(concat!(env!("OUT_DIR"), "/css_written.rs"));
}
mod fused {
    include!(concat!(env!("OUT_DIR"), "/css_fused.rs"));
}
mod parallel {
    include!(concat!(env!("OUT_DIR"), "/css_parallel.rs"));
}

/// A sampler for one module's `Node`. `$link` makes a child of an `Option<Node>`, and `$get` reads one.
macro_rules! sampler {
    ($module:ident, $walk:expr, $link:expr, $get:path) => {{
        use $module::Node;

        fn build(size: usize, shape: Shape, random: &mut fastrand::Rng) -> Option<Node> {
            let (child, sibling) = shape.split(size.checked_sub(1)?, random);
            Some(Node {
                type_: random.i64(0..4),
                prop: random.i64(0..10),
                value: random.i64(0..1000),
                child: $link(build(child, shape, random)),
                sibling: $link(build(sibling, shape, random)),
            })
        }

        fn checksum(node: &Node) -> u64 {
            let below = [&node.child, &node.sibling].map(|link| $get(link).map_or(0, checksum));
            mix(below.into_iter().chain([node.value as u64]))
        }

        |sizes, shape| sample(sizes, |size, random| build(size, shape, random), $walk, checksum)
    }};
    ($module:ident) => {
        sampler!($module, |root| $module::run(root), $module::Child::from, $module::Child::get)
    };
}

pub const SAMPLERS: [Sampler; 5] = [
    sampler!(hand, hand::separate, hand::link, Option::as_deref),
    sampler!(hand, hand::fused, hand::link, Option::as_deref),
    sampler!(written),
    sampler!(fused),
    sampler!(parallel),
];

mod hand {
    pub struct Node {
        pub child: Option<Box<Node>>,
        pub sibling: Option<Box<Node>>,
        pub type_: i64,
        pub value: i64,
        pub prop: i64,
    }

    pub fn link(node: Option<Node>) -> Option<Box<Node>> {
        node.map(Box::new)
    }

    pub fn separate(root: &mut Node) {
        post_order(root, convert_value);
        post_order(root, minify_font);
        post_order(root, reduce_init);
    }

    pub fn fused(root: &mut Node) {
        post_order(root, |node| {
            convert_value(node);
            minify_font(node);
            reduce_init(node);
        });
    }

    fn post_order(node: &mut Node, visit: impl Fn(&mut Node) + Copy) {
        if let Some(child) = &mut node.child {
            post_order(child, visit);
        }
        if let Some(sibling) = &mut node.sibling {
            post_order(sibling, visit);
        }
        visit(node);
    }

    fn convert_value(node: &mut Node) {
        if node.type_ == 1 || node.type_ == 2 {
            node.value /= 10;
        }
    }

    fn minify_font(node: &mut Node) {
        if node.prop == 7 {
            node.value = node.value % 9 * 100;
        }
    }

    fn reduce_init(node: &mut Node) {
        if node.value > 7 {
            node.value -= 7;
        }
    }
}
