//! Takes one sample: `harness VARIANT (--nodes COUNT | --tree FILE) [ARGUMENT]...` builds a tree,
//! runs one variant on it, and prints the nodes, the seconds and a checksum of the outcome.

#![allow(dead_code, unused_imports)]

mod checksum;
mod command;
mod document;
mod fused;
mod grow;
mod json;
mod kinds;
mod parallel;
mod record;
mod written;

use std::time::Instant;

use checksum::Checksum;
use record::Record;

/// Trees are walked in batches of at least this many nodes, which the clock can resolve.
const BATCH: usize = 1 << 16;

fn main() {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let [variant, option, tree, arguments @ ..] = &words[..] else { std::process::exit(2) };
    let sample = match &**variant {
        "written" => sample::<written::Node>,
        "fused" => sample::<fused::Node>,
        _ => sample::<parallel::Node>,
    };
    if let Err(message) = sample(option, tree, arguments) {
        eprintln!("{message}");
        std::process::exit(2);
    }
}

fn sample<N: Record + Clone>(option: &str, tree: &str, words: &[String]) -> Result<(), String> {
    let root: Option<N> = match option {
        "--nodes" => grow::tree(tree.parse().map_err(|_| "not a number of nodes")?),
        _ => {
            let (document, root) = command::read(tree.as_ref())?;
            std::mem::forget(document);
            root
        }
    };
    let nodes = Checksum::of(root.as_ref(), Vec::new()).nodes;
    let roots = vec![root; BATCH.div_ceil(nodes.max(1))].leak();
    let arguments = roots.iter().map(|_| command::parse_arguments::<N>(words)).collect::<Result<Vec<_>, _>>()?;

    let mut results = Vec::new();
    let start = Instant::now();
    for (root, arguments) in roots.iter_mut().zip(arguments) {
        results = std::hint::black_box(N::run(root.as_mut(), arguments));
    }
    let seconds = start.elapsed().as_secs_f64() / roots.len() as f64;
    println!("{nodes} {seconds} {}", Checksum::of(roots[0].as_ref(), results).sum);
    Ok(())
}
