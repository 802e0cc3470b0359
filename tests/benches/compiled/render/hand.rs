//! The render tree in plain Rust: the five passes, and the same fused into two.

use super::{COLUMN, FIGURE, PAGE, ROW, TEXT};

type Link = Option<Box<Node>>;

#[derive(Default)]
pub struct Node {
    pub header: Link,
    pub body: Link,
    pub footer: Link,
    pub left: Link,
    pub right: Link,
    pub top: Link,
    pub bottom: Link,
    pub content: Link,
    pub caption: Link,
    pub next: Link,
    pub height: i64,
    pub kind: i64,
    pub least: i64,
    pub extent: i64,
    pub width: i64,
    pub font: i64,
    pub letters: i64,
    pub x: i64,
    pub y: i64,
}

pub fn link(node: Option<Node>) -> Link {
    node.map(Box::new)
}

pub fn separate(root: &mut Node) -> i64 {
    intrinsic_width(root);
    relative_width(root, 800);
    inherit_font(root, 12);
    height(root);
    position(root, 0, 0);
    root.height
}

pub fn fused(root: &mut Node) -> i64 {
    measure(root, 12);
    arrange(root, 800, 0, 0);
    root.height
}

/// Walks a child, and gives zero for a missing one.
fn on<T: Default>(link: &mut Link, walk: impl FnOnce(&mut Node) -> T) -> T {
    link.as_deref_mut().map_or_else(T::default, walk)
}

fn leaf_height(n: &Node) -> i64 {
    match n.kind {
        TEXT => ((n.letters * n.font / 2).checked_div(n.width).unwrap_or(0) + 1) * n.font,
        _ => n.width * 3 / 4,
    }
}

fn intrinsic_width(n: &mut Node) -> i64 {
    let least = |link: &mut Link| on(link, intrinsic_width);
    n.least = match n.kind {
        PAGE => {
            let widest = least(&mut n.header).max(least(&mut n.body)).max(least(&mut n.footer));
            widest.max(least(&mut n.next))
        }
        ROW => least(&mut n.left) + least(&mut n.right),
        COLUMN => least(&mut n.top).max(least(&mut n.bottom)),
        FIGURE => least(&mut n.content).max(least(&mut n.caption)),
        _ => n.extent,
    };
    n.least
}

fn relative_width(n: &mut Node, available: i64) {
    let give = |link: &mut Link, width| on(link, |child| relative_width(child, width));
    n.width = n.least.max(available);
    match n.kind {
        PAGE => {
            give(&mut n.header, n.width);
            give(&mut n.body, n.width);
            give(&mut n.footer, n.width);
            give(&mut n.next, available);
        }
        ROW => {
            let spare = (n.width - n.least) / 2;
            on(&mut n.left, |left| relative_width(left, left.least + spare));
            on(&mut n.right, |right| relative_width(right, right.least + spare));
        }
        COLUMN => {
            give(&mut n.top, n.width);
            give(&mut n.bottom, n.width);
        }
        FIGURE => {
            give(&mut n.content, n.width);
            give(&mut n.caption, n.width);
        }
        _ => {}
    }
}

fn inherit_font(n: &mut Node, font: i64) {
    let give = |link: &mut Link, font| on(link, |child| inherit_font(child, font));
    if n.font <= 0 {
        n.font = font;
    }
    match n.kind {
        PAGE => {
            give(&mut n.header, n.font);
            give(&mut n.body, n.font);
            give(&mut n.footer, n.font);
            give(&mut n.next, font);
        }
        ROW => {
            give(&mut n.left, n.font);
            give(&mut n.right, n.font);
        }
        COLUMN => {
            give(&mut n.top, n.font);
            give(&mut n.bottom, n.font);
        }
        FIGURE => {
            give(&mut n.content, n.font);
            give(&mut n.caption, n.font - 2);
        }
        _ => {}
    }
}

fn height(n: &mut Node) -> i64 {
    let of = |link: &mut Link| on(link, height);
    n.height = match n.kind {
        PAGE => {
            let sum = of(&mut n.header) + of(&mut n.body) + of(&mut n.footer);
            of(&mut n.next);
            sum
        }
        ROW => of(&mut n.left).max(of(&mut n.right)),
        COLUMN => of(&mut n.top) + of(&mut n.bottom),
        FIGURE => of(&mut n.content) + of(&mut n.caption),
        _ => leaf_height(n),
    };
    n.height
}

/// Gives the node's width and height.
fn position(n: &mut Node, x: i64, y: i64) -> (i64, i64) {
    let put = |link: &mut Link, x, y| on(link, |child| position(child, x, y));
    (n.x, n.y) = (x, y);
    match n.kind {
        PAGE => {
            let (_, header) = put(&mut n.header, x, y);
            let (_, body) = put(&mut n.body, x, y + header);
            put(&mut n.footer, x, y + header + body);
            put(&mut n.next, x, y + n.height);
        }
        ROW => {
            let (left, _) = put(&mut n.left, x, y);
            put(&mut n.right, x + left, y);
        }
        COLUMN => {
            let (_, top) = put(&mut n.top, x, y);
            put(&mut n.bottom, x, y + top);
        }
        FIGURE => {
            let (_, content) = put(&mut n.content, x, y);
            put(&mut n.caption, x, y + content);
        }
        _ => {}
    }
    (n.width, n.height)
}

/// `intrinsic_width` and `inherit_font`.
fn measure(n: &mut Node, font: i64) -> i64 {
    let least = |link: &mut Link, font| on(link, |child| measure(child, font));
    if n.font <= 0 {
        n.font = font;
    }
    n.least = match n.kind {
        PAGE => {
            let header = least(&mut n.header, n.font);
            let widest = header.max(least(&mut n.body, n.font)).max(least(&mut n.footer, n.font));
            widest.max(least(&mut n.next, font))
        }
        ROW => least(&mut n.left, n.font) + least(&mut n.right, n.font),
        COLUMN => least(&mut n.top, n.font).max(least(&mut n.bottom, n.font)),
        FIGURE => least(&mut n.content, n.font).max(least(&mut n.caption, n.font - 2)),
        _ => n.extent,
    };
    n.least
}

/// `relative_width`, `height` and `position`. Gives the node's width and height.
fn arrange(n: &mut Node, available: i64, x: i64, y: i64) -> (i64, i64) {
    let width = n.least.max(available);
    let stack = |link: &mut Link, y| on(link, |child| arrange(child, width, x, y)).1;
    (n.width, n.x, n.y) = (width, x, y);
    n.height = match n.kind {
        PAGE => {
            let header = stack(&mut n.header, y);
            let body = stack(&mut n.body, y + header);
            let sum = header + body + stack(&mut n.footer, y + header + body);
            on(&mut n.next, |next| arrange(next, available, x, y + sum));
            sum
        }
        ROW => {
            let spare = (width - n.least) / 2;
            let (left_width, left) = on(&mut n.left, |left| arrange(left, left.least + spare, x, y));
            let (_, right) = on(&mut n.right, |right| arrange(right, right.least + spare, x + left_width, y));
            left.max(right)
        }
        COLUMN => {
            let top = stack(&mut n.top, y);
            top + stack(&mut n.bottom, y + top)
        }
        FIGURE => {
            let content = stack(&mut n.content, y);
            content + stack(&mut n.caption, y + content)
        }
        _ => leaf_height(n),
    };
    (width, n.height)
}
