//! Times generated code beside hand-written Rust: `cargo bench -p retreet-speed [-- CASE...]`.
//!
//! Every sample is a process of its own that builds the tree and walks it once, so that all start
//! from the same heap. The variants take turns, and the least time of each counts.

mod css;
mod render;

use std::error::Error;
use std::process::Command;
use std::time::Instant;

const NODES: usize = 1 << 23;
const ROUNDS: usize = 5;

/// Small trees are walked in batches of this many nodes each, `NODES` in all.
const SMALL: usize = 100;

/// Builds trees of some sizes and a shape, walks them, and gives the seconds and a checksum.
type Sampler = fn(&[usize], Shape) -> (f64, u64);

/// In the order of the columns.
const VARIANTS: [&str; 6] = ["hand", "hand-fused", "written", "fused", "parallel-1", "parallel"];

struct Case {
    name: &'static str,
    /// By hand, fused by hand, as written, fused, and fused and parallel.
    samplers: [Sampler; 5],
    shape: Shape,
    tree_size: usize,
}

const CASES: [Case; 7] = [
    Case { name: "css-balanced", samplers: css::SAMPLERS, shape: Shape::Balanced, tree_size: NODES },
    Case { name: "css-random", samplers: css::SAMPLERS, shape: Shape::Random, tree_size: NODES },
    Case { name: "css-lopsided", samplers: css::SAMPLERS, shape: Shape::Lopsided, tree_size: NODES },
    Case { name: "css-small", samplers: css::SAMPLERS, shape: Shape::Random, tree_size: SMALL },
    Case { name: "render-one-page", samplers: render::SAMPLERS, shape: Shape::OnePage, tree_size: NODES },
    Case { name: "render-pages", samplers: render::SAMPLERS, shape: Shape::Random, tree_size: NODES },
    Case { name: "render-small", samplers: render::SAMPLERS, shape: Shape::Random, tree_size: SMALL },
];

/// How a node shares its descendants between two children.
#[derive(Clone, Copy)]
enum Shape {
    Balanced,
    /// Every split is as likely as any other.
    Random,
    /// One child, either, gets 49 in 50.
    Lopsided,
    /// `Random`, and a render tree is not broken into pages.
    OnePage,
}

impl Shape {
    fn split(self, nodes: usize, random: &mut fastrand::Rng) -> (usize, usize) {
        let first = match self {
            Self::Balanced => nodes / 2,
            Self::Random | Self::OnePage => random.usize(..=nodes),
            Self::Lopsided if random.bool() => nodes / 50,
            Self::Lopsided => nodes - nodes / 50,
        };
        (first, nodes - first)
    }
}

/// What all samplers do, given how to build, walk and sum up one type of tree.
fn sample<T>(
    sizes: &[usize],
    mut build: impl FnMut(usize, &mut fastrand::Rng) -> Option<T>,
    walk: impl FnMut(&mut T),
    checksum: impl Fn(&T) -> u64,
) -> (f64, u64) {
    let mut random = fastrand::Rng::with_seed(1);
    let trees = Vec::leak(sizes.iter().filter_map(|&size| build(size, &mut random)).collect());
    let start = Instant::now();
    trees.iter_mut().for_each(walk);
    (start.elapsed().as_secs_f64(), mix(trees.iter().map(checksum)))
}

fn mix(numbers: impl IntoIterator<Item = u64>) -> u64 {
    numbers
        .into_iter()
        .fold(1, |sum, number| (sum.rotate_left(5) ^ number).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, case, sampler] = &arguments[..]
        && flag == "--sample"
    {
        let case = &CASES[case.parse::<usize>()?];
        let sizes = vec![case.tree_size; NODES / case.tree_size];
        let (seconds, checksum) = case.samplers[sampler.parse::<usize>()?](&sizes, case.shape);
        println!("{seconds} {checksum}");
        return Ok(());
    }
    println!("{NODES} nodes, {} threads, least of {ROUNDS} rounds, in ms\n", rayon::current_num_threads());
    println!("| case | {} | fused ÷ hand-fused | fused ÷ written | fused ÷ parallel |", VARIANTS.join(" | "));
    println!("|---|{}", "--:|".repeat(VARIANTS.len() + 3));
    for (index, case) in CASES.iter().enumerate() {
        if arguments.is_empty() || arguments.iter().any(|wanted| case.name.contains(wanted)) {
            let times @ [_, hand_fused, written, fused, _, parallel] = measure(index)?;
            let times = times.map(|seconds| format!("{:.0}", seconds * 1e3));
            let ratios = [hand_fused, written, parallel].map(|other| format!("{:.2}", fused / other));
            println!("| {} | {} | {} |", case.name, times.join(" | "), ratios.join(" | "));
        }
    }
    Ok(())
}

/// The least time of each variant. They must all leave the same tree.
fn measure(case: usize) -> Result<[f64; VARIANTS.len()], Box<dyn Error>> {
    let (mut least, mut expected) = ([f64::INFINITY; VARIANTS.len()], None);
    for (variant, name) in (0..ROUNDS).flat_map(|_| VARIANTS.into_iter().enumerate()) {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--sample", &case.to_string(), &variant.min(4).to_string()]);
        if name == "parallel-1" {
            command.env("RAYON_NUM_THREADS", "1");
        }
        let output = String::from_utf8(command.output()?.stdout)?;
        let (seconds, checksum) = output.split_once(' ').ok_or(format!("`{name}` gave no sample"))?;
        if expected.get_or_insert(checksum.to_owned()) != checksum {
            return Err(format!("`{name}` leaves another tree in {}", CASES[case].name).into());
        }
        least[variant] = least[variant].min(seconds.parse()?);
    }
    Ok(least)
}
