//! The five layout passes of `examples/render_tree.retreet`.

mod hand;

use crate::{Sampler, Shape, mix, sample};

mod written {
    include!(concat!(env!("OUT_DIR"), "/render_tree_written.rs"));
}
mod fused {
    include!(concat!(env!("OUT_DIR"), "/render_tree_fused.rs"));
}
mod parallel {
    include!(concat!(env!("OUT_DIR"), "/render_tree_parallel.rs"));
}

const PAGE: i64 = 1;
const ROW: i64 = 2;
const COLUMN: i64 = 3;
const TEXT: i64 = 4;
const IMAGE: i64 = 5;
const FIGURE: i64 = 6;

/// The nodes on a full page. A twentieth of them each make its header and its footer.
const PAGE_SIZE: usize = 8192;

/// A sampler for one module's `Node`. `$link` makes a child of an `Option<Node>`, and `$get` reads one.
macro_rules! sampler {
    ($module:ident, $walk:expr, $link:expr, $get:path) => {{
        use $module::Node;

        fn pages(size: usize, shape: Shape, random: &mut fastrand::Rng) -> Option<Node> {
            let page = if let Shape::OnePage = shape { size } else { size.min(PAGE_SIZE) };
            let content = page.checked_sub(1)?;
            let margin = content / 20;
            Some(Node {
                kind: PAGE,
                header: $link(boxes(margin, shape, random)),
                body: $link(boxes(content - 2 * margin, shape, random)),
                footer: $link(boxes(margin, shape, random)),
                next: $link(pages(size - content - 1, shape, random)),
                ..Node::default()
            })
        }

        fn boxes(size: usize, shape: Shape, random: &mut fastrand::Rng) -> Option<Node> {
            let (first, second) = shape.split(size.checked_sub(1)?, random);
            let font = if random.u8(..8) == 0 { random.i64(8..24) } else { 0 };
            let node = Node { font, ..Node::default() };
            if size == 1 {
                let kind = if random.u8(..4) == 0 { IMAGE } else { TEXT };
                return Some(Node { kind, extent: random.i64(10..200), letters: random.i64(1..400), ..node });
            }
            let (first, second) = ($link(boxes(first, shape, random)), $link(boxes(second, shape, random)));
            Some(match random.u8(..8) {
                0 => Node { kind: FIGURE, content: first, caption: second, ..node },
                1..4 => Node { kind: ROW, left: first, right: second, ..node },
                _ => Node { kind: COLUMN, top: first, bottom: second, ..node },
            })
        }

        fn checksum(n: &Node) -> u64 {
            let links = [
                &n.header, &n.body, &n.footer, &n.left, &n.right, &n.top, &n.bottom, &n.content, &n.caption,
                &n.next,
            ];
            let fields = [n.least, n.width, n.font, n.height, n.x, n.y].map(|field| field as u64);
            mix(links.into_iter().filter_map($get).map(checksum).chain(fields))
        }

        |sizes, shape| {
            sample(sizes, |size, random| pages(size, shape, random), |root| _ = $walk(root), checksum)
        }
    }};
    ($module:ident) => {
        sampler!($module, $module::run, $module::Child::from, $module::Child::get)
    };
}

pub const SAMPLERS: [Sampler; 5] = [
    sampler!(hand, hand::separate, hand::link, Option::as_deref),
    sampler!(hand, hand::fused, hand::link, Option::as_deref),
    sampler!(written),
    sampler!(fused),
    sampler!(parallel),
];
