//! Times what `retreet parallelize` writes for Rust, beside the original and beside rayon used by hand.

#[expect(dead_code, reason = "only the digests are timed")]
mod forked {
    include!("../rust/forks/forked.rs");

    // The passes as they were written.
    pub const FOLDER_ALONE: fn(&Folder) -> u64 = Folder::hash;
    pub const PAIR_ALONE: fn(&Pair) -> u64 = hash;
}

use std::hint::black_box;
use std::time::Instant;

use forked::{FOLDER_ALONE, Folder, PAIR_ALONE, Pair};
use rayon::prelude::*;

include!("../rust/forks/grow.rs");

const NODES: usize = 1 << 23;
const ROUNDS: usize = 12;
/// By hand, a walk splits down to a depth that suits the tree. The best of these counts.
const DEPTHS: [usize; 3] = [4, 12, 200];

type Walk<'a, T> = Box<dyn Fn(&T) -> u64 + 'a>;

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(7) ^ word).wrapping_mul(1_000_003)
}

/// In a lopsided tree, only the first child is worth splitting for long.
fn next_depth(depth: usize, index: usize) -> usize {
    if index == 0 || depth <= DEPTHS[1] { depth - 1 } else { 0 }
}

fn folder_by_hand(folder: &Folder, depth: usize) -> u64 {
    if depth == 0 {
        return FOLDER_ALONE(folder);
    }
    let below = folder.folders.par_iter().enumerate();
    let hashes: Vec<u64> =
        below.map(|(index, inner)| folder_by_hand(inner, next_depth(depth, index))).collect();
    hashes.into_iter().fold(folder.bytes, mix)
}

fn pair_by_hand(pair: &Pair, depth: usize) -> u64 {
    if depth == 0 {
        return PAIR_ALONE(pair);
    }
    let side = |child: &Option<Box<Pair>>, index| {
        child.as_ref().map(|own| pair_by_hand(own, next_depth(depth, index)))
    };
    let (left, right) = rayon::join(|| side(&pair.left, 0), || side(&pair.right, 1));
    left.into_iter().chain(right).fold(pair.value, mix)
}

/// Prints one row. The variants take turns, and the median of each counts.
fn compare<T: Sync>(
    name: &str,
    trees: &[T],
    [alone, forked]: [fn(&T) -> u64; 2],
    by_hand: fn(&T, usize) -> u64,
) {
    let mut variants: Vec<Walk<T>> = vec![Box::new(alone), Box::new(forked)];
    variants.extend(DEPTHS.map(|depth| Box::new(move |tree: &T| by_hand(tree, depth)) as Walk<T>));
    let expected = trees.iter().map(alone).fold(0, mix);
    let mut times = vec![Vec::new(); variants.len()];
    for round in 0..ROUNDS {
        // A walk on threads is slower after a sequential one, so each gets its turn at that.
        let mut order: Vec<usize> = (0..variants.len()).collect();
        order[1..].rotate_left(round % (variants.len() - 1));
        for index in order {
            let start = Instant::now();
            assert_eq!(black_box(trees).iter().map(&variants[index]).fold(0, mix), expected);
            times[index].push(start.elapsed().as_secs_f64() * 1e3);
        }
    }
    times.iter_mut().for_each(|own| own.sort_by(f64::total_cmp));
    let [alone, forked] = [0, 1].map(|index| times[index][ROUNDS / 2]);
    let hand = times[2..].iter().map(|own| own[ROUNDS / 2]).fold(f64::INFINITY, f64::min);
    let spread = 100.0 * (times[1][ROUNDS * 3 / 4] - times[1][ROUNDS / 4]) / forked;
    println!(
        "| {name} | {alone:.0} | {hand:.0} | {forked:.0} | {spread:.0}% | {:.2} | {:.2} |",
        alone / forked,
        forked / hand
    );
}

fn main() {
    println!("| tree | written | by hand | forked | its spread | written ÷ forked | forked ÷ by hand |");
    println!("|---|--:|--:|--:|--:|--:|--:|");
    // Each shape has the fiftieths of its nodes that a child may get, of which one is drawn.
    // Exact halves would let the processor predict every branch, or not, which changes a time fourfold.
    let shapes = [
        ("balanced", NODES, [24, 26]),
        ("49 to 1", NODES, [49, 49]),
        ("49 to 1, either way", NODES, [49, 1]),
        ("100 nodes", 100, [25, 25]),
    ];
    for (shape, size, fiftieths) in shapes {
        let mut random = fastrand::Rng::with_seed(1);
        let mut share = |nodes: usize| nodes * fiftieths[random.usize(..2)] / 50;
        let count = if size == NODES { 1 } else { 4096 };
        let trees: Vec<Folder> = (0..count).map(|_| folders(size, &mut share)).collect();
        compare(&format!("`Vec`, {shape}"), &trees, [FOLDER_ALONE, Folder::digest], folder_by_hand);
        let trees: Vec<Pair> = (0..count).filter_map(|_| Some(*pairs(size, &mut share)?)).collect();
        compare(&format!("`Box`, {shape}"), &trees, [PAIR_ALONE, forked::digest], pair_by_hand);
    }
}
