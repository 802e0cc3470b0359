//! Uses generated modules as a user's code would. It is a part of the shared build, and each public
//! function is a test that `tests/compile.rs` starts.

use std::sync::{Condvar, Mutex};
use std::time::Duration;

mod large {
    include!("large.rs");
}
mod list {
    include!("list.rs");
}
mod meeting {
    include!("meeting.rs");
}

use meeting::{Child, Host, Node};

const DEEP: i64 = 1_000_000;

/// Runs on a stack that a plain recursion would overflow within a few thousand levels.
fn on_small_stack(test: fn()) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

pub fn tutorial() {
    mod crate_root {
        include!("tutorial.rs");
        pub const MAIN: fn() = main;
    }
    crate_root::MAIN();
}

pub fn deep_list() {
    on_small_stack(|| {
        let mut list = (0..DEEP).fold(list::Child::NIL, |next, _| list::Node { v: 1, next }.into());
        let copy = list.clone();
        assert!(copy == list);
        list::run(list.get_mut());
        assert_eq!((list.v, list.next.v), (DEEP - 1, DEEP - 2));
        assert!(copy != list);
        assert_eq!(format!("{copy:?}").matches("Node").count(), DEEP as usize);
    });
}

pub fn deep_list_with_large_frames() {
    on_small_stack(|| {
        let mut list = (0..5_000).fold(large::Child::NIL, |next, _| large::Node { next, ..Default::default() }.into());
        assert_eq!(large::run(list.get_mut()).199, 5_000);
    });
}

pub fn deep_parallel_tree() {
    on_small_stack(|| {
        let mut root = Node::default();
        let mut last = &mut root;
        for level in 1..DEEP {
            last = if level % 2 == 0 {
                last.r = Node::default().into();
                last.r.get_mut().unwrap()
            } else {
                last.kids.push(Node::default());
                &mut last.kids[0]
            };
        }
        meeting::run(&mut root, &Meeting::default());
        assert_eq!(root.size, DEEP);
        assert!(root.clone() == root);
    });
}

/// A host at which two marked nodes wait for each other, which they can only do on two threads.
#[derive(Default)]
struct Meeting {
    arrived: Mutex<i64>,
    change: Condvar,
}

impl Host for Meeting {
    fn meet(&self, _: i64) -> i64 {
        let mut arrived = self.arrived.lock().unwrap();
        *arrived += 1;
        self.change.notify_all();
        let patience = Duration::from_secs(60);
        *self.change.wait_timeout_while(arrived, patience, |arrived| *arrived < 2).unwrap().0
    }
}

fn chain(length: usize, last: Node) -> Node {
    (0..length).fold(last, |below, _| Node { l: below.into(), ..Node::default() })
}

pub fn forks_far_down_a_lopsided_tree() {
    let marked = || Node { mark: 1, ..chain(2_000, Node::default()) };
    let children = Node { l: marked().into(), r: marked().into(), ..Node::default() };
    let list = Node { kids: vec![marked(), Node::default(), marked()].into(), ..Node::default() };
    for fork in [children, list] {
        // The fork is put in through `get_mut`, after the nodes above it were weighed.
        let mut root = chain(40_000, Node::default());
        let mut last = &mut root;
        while !last.l.is_nil() {
            last = last.l.get_mut().unwrap();
        }
        last.r = Child::from(fork);
        meeting::run(&mut root, &Meeting::default());

        let fork = std::iter::successors(Some(&root), |node| node.l.get()).last().unwrap().r.get().unwrap();
        let met = fork.kids.iter().chain([&*fork.l, &*fork.r]).filter(|node| node.mark == 1);
        assert_eq!(met.map(|node| node.met).collect::<Vec<_>>(), [2, 2]);
    }
}

pub fn small_trees_stay_on_their_thread() {
    struct InPool;
    impl Host for InPool {
        fn meet(&self, _: i64) -> i64 {
            rayon::current_thread_index().map_or(-1, |_| 1)
        }
    }
    for (length, in_pool) in [(2_000, -1), (20_000, 1)] {
        let side = || Node { mark: 1, ..chain(length, Node::default()) }.into();
        let mut root = Node { l: side(), r: side(), ..Node::default() };
        meeting::run(&mut root, &InPool);
        assert_eq!((root.l.met, root.r.met), (in_pool, in_pool));
    }
}
