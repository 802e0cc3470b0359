//! Times what `retreet parallelize` writes for Rust, beside the original and beside rayon used by hand.

#[expect(dead_code, reason = "only the digests are timed")]
#[path = "../rust/forks/forked.rs"]
mod forked;

use std::hint::black_box;
use std::time::Instant;

use forked::{Folder, Pair};
use rayon::prelude::*;

include!("../rust/forks/grow.rs");

const NODES: usize = 1 << 22;
const ROUNDS: usize = 11;
/// By hand, a walk splits down to a depth that suits the tree. The best of these counts.
const DEPTHS: [usize; 3] = [4, 12, 200];

type Walk<'a, T> = Box<dyn Fn(&T) -> u64 + 'a>;

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(7) ^ word).wrapping_mul(1_000_003)
}

fn folder_alone(folder: &Folder) -> u64 {
    folder.folders.iter().map(folder_alone).fold(folder.bytes, mix)
}

fn pair_alone(pair: &Pair) -> u64 {
    let hash = pair.left.as_deref().map_or(pair.value, |left| mix(pair.value, pair_alone(left)));
    pair.right.as_deref().map_or(hash, |right| mix(hash, pair_alone(right)))
}

/// In a lopsided tree, only the first child is worth splitting for long.
fn next_depth(depth: usize, index: usize) -> usize {
    if index == 0 || depth <= DEPTHS[1] { depth - 1 } else { 0 }
}

fn folder_by_hand(folder: &Folder, depth: usize) -> u64 {
    if depth == 0 {
        return folder_alone(folder);
    }
    let below = folder.folders.par_iter().enumerate();
    let hashes: Vec<u64> =
        below.map(|(index, inner)| folder_by_hand(inner, next_depth(depth, index))).collect();
    hashes.into_iter().fold(folder.bytes, mix)
}

fn pair_by_hand(pair: &Pair, depth: usize) -> u64 {
    if depth == 0 {
        return pair_alone(pair);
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
    for _ in 0..ROUNDS {
        for (variant, times) in variants.iter().zip(&mut times) {
            let start = Instant::now();
            assert_eq!(black_box(trees).iter().map(variant).fold(0, mix), expected);
            times.push(start.elapsed().as_secs_f64() * 1e3);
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
    for (shape, size, fiftieths) in [("balanced", NODES, 25), ("49 to 1", NODES, 49), ("100 nodes", 100, 25)]
    {
        let mut share = |nodes: usize| nodes * fiftieths / 50;
        let count = if size == NODES { 1 } else { 4096 };
        let trees: Vec<Folder> = (0..count).map(|_| folders(size, &mut share)).collect();
        compare(&format!("`Vec`, {shape}"), &trees, [folder_alone, Folder::digest], folder_by_hand);
        let trees: Vec<Pair> = (0..count).filter_map(|_| Some(*pairs(size, &mut share)?)).collect();
        compare(&format!("`Box`, {shape}"), &trees, [pair_alone, forked::digest], pair_by_hand);
    }
}
