//! Times generated code beside hand-written Rust: `cargo bench -p retreet-speed [-- CASE...]`.
//!
//! Every sample is a process of its own that builds the tree and walks it once, so that all start
//! from the same heap. The variants take turns. A ratio is taken within each round, where both sides
//! met the same machine, and is shown as its median with its spread.

mod css;
mod lists;
mod render;

use std::error::Error;
use std::process::Command;
use std::time::Instant;

const NODES: usize = 1 << 22;
const ROUNDS: usize = 11;

/// Small trees are walked in batches of this many nodes each, `NODES` in all.
const SMALL: usize = 100;

/// So many small trees fit in the processor's cache, and are too many for it to learn their branches.
const CACHED: usize = 256;

/// Builds trees of some sizes and a shape, walks them, and gives the seconds and a checksum.
type Sampler = fn(&[usize], Shape) -> (f64, u64);

/// In the order of the columns.
const VARIANTS: [&str; 7] =
    ["hand", "hand-fused", "written", "fused", "parallel-1", "parallel", "hand-rayon"];

/// The ratios that are shown, by their columns.
const RATIOS: [(usize, usize); 6] = [(3, 1), (3, 2), (3, 4), (4, 5), (5, 3), (5, 6)];

struct Case {
    name: &'static str,
    /// By hand, fused by hand, as written, fused, and fused and parallel.
    samplers: [Sampler; 5],
    /// Parallel by hand.
    rayon: Option<Sampler>,
    shape: Shape,
    tree_size: usize,
    /// How many different trees there are. They are walked in turn until `NODES` have been visited.
    trees: usize,
}

const fn case(name: &'static str, samplers: [Sampler; 5], shape: Shape, tree_size: usize) -> Case {
    Case { name, samplers, rayon: None, shape, tree_size, trees: NODES / tree_size }
}

const CASES: [Case; 13] = [
    case("css-balanced", css::SAMPLERS, Shape::Balanced, NODES),
    case("css-random", css::SAMPLERS, Shape::Random, NODES),
    case("css-lopsided", css::SAMPLERS, Shape::Lopsided, NODES),
    case("css-small", css::SAMPLERS, Shape::Random, SMALL),
    case("render-one-page", render::SAMPLERS, Shape::OnePage, NODES),
    case("render-pages", render::SAMPLERS, Shape::Random, NODES),
    case("render-small", render::SAMPLERS, Shape::Random, SMALL),
    Case { rayon: Some(lists::RAYON), ..case("lists-balanced", lists::SAMPLERS, Shape::Balanced, NODES) },
    Case { rayon: Some(lists::RAYON), ..case("lists-lopsided", lists::SAMPLERS, Shape::Lopsided, NODES) },
    Case { rayon: Some(lists::RAYON), ..case("lists-small", lists::SAMPLERS, Shape::Random, SMALL) },
    Case { trees: CACHED, ..case("css-small-cached", css::SAMPLERS, Shape::Random, SMALL) },
    Case { trees: CACHED, ..case("render-small-cached", render::SAMPLERS, Shape::Random, SMALL) },
    Case { trees: CACHED, ..case("lists-small-cached", lists::SAMPLERS, Shape::Random, SMALL) },
];

impl Case {
    /// The parallel code serves two columns.
    fn sampler(&self, variant: usize) -> Option<Sampler> {
        if VARIANTS[variant] == "hand-rayon" { self.rayon } else { Some(self.samplers[variant.min(4)]) }
    }
}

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
    mut walk: impl FnMut(&mut T),
    checksum: impl Fn(&T) -> u64,
) -> (f64, u64) {
    let mut random = fastrand::Rng::with_seed(1);
    let trees = Vec::leak(sizes.iter().filter_map(|&size| build(size, &mut random)).collect());
    let start = Instant::now();
    for _ in 0..NODES / sizes.iter().sum::<usize>() {
        trees.iter_mut().for_each(&mut walk);
    }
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
        let sizes = vec![case.tree_size; case.trees];
        let (seconds, checksum) =
            case.sampler(sampler.parse()?).ok_or("no such variant")?(&sizes, case.shape);
        println!("{seconds} {checksum}");
        return Ok(());
    }
    let wanted = |case: &Case| arguments.is_empty() || arguments.iter().any(|word| case.name.contains(word));
    let threads = rayon::current_num_threads();
    println!("{NODES} nodes, {threads} threads, median of {ROUNDS} rounds, in ms\n");
    print_head(&VARIANTS.map(String::from));
    let mut ratios = Vec::new();
    for (index, case) in CASES.iter().enumerate().filter(|(_, case)| wanted(case)) {
        let times = measure(index)?;
        let median = |samples: &Vec<f64>| {
            quartiles(samples.clone()).map(|[_, median, _]| format!("{:.0}", median * 1e3))
        };
        println!(
            "| {} | {} |",
            case.name,
            times.each_ref().map(|samples| median(samples).unwrap_or_default()).join(" | ")
        );
        let ratio = |(a, b): (usize, usize)| {
            let [low, median, high] =
                quartiles(times[a].iter().zip(&times[b]).map(|(a, b)| a / b).collect())?;
            Some(format!("{median:.2} ± {:.2}", (high - low) / 2.0))
        };
        ratios.push(format!(
            "| {} | {} |",
            case.name,
            RATIOS.map(|pair| ratio(pair).unwrap_or_default()).join(" | ")
        ));
    }
    println!("\nRatios within a round: their median ± half the distance between their quartiles\n");
    print_head(&RATIOS.map(|(a, b)| format!("{} ÷ {}", VARIANTS[a], VARIANTS[b])));
    println!("{}", ratios.join("\n"));
    Ok(())
}

fn print_head(columns: &[String]) {
    println!("| case | {} |\n|---|{}", columns.join(" | "), "--:|".repeat(columns.len()));
}

fn quartiles(mut samples: Vec<f64>) -> Option<[f64; 3]> {
    samples.sort_by(f64::total_cmp);
    (!samples.is_empty()).then(|| [1, 2, 3].map(|quarter| samples[samples.len() * quarter / 4]))
}

/// The time of each variant in each round. They must all leave the same tree.
fn measure(case: usize) -> Result<[Vec<f64>; VARIANTS.len()], Box<dyn Error>> {
    let (mut times, mut expected) = (VARIANTS.map(|_| Vec::new()), None);
    let variants =
        || VARIANTS.into_iter().enumerate().filter(|(variant, _)| CASES[case].sampler(*variant).is_some());
    for (variant, name) in (0..ROUNDS).flat_map(|_| variants()) {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--sample", &case.to_string(), &variant.to_string()]);
        if name == "parallel-1" {
            command.env("RAYON_NUM_THREADS", "1");
        }
        let output = String::from_utf8(command.output()?.stdout)?;
        let (seconds, checksum) = output.split_once(' ').ok_or(format!("`{name}` gave no sample"))?;
        if expected.get_or_insert(checksum.to_owned()) != checksum {
            return Err(format!("`{name}` leaves another tree in {}", CASES[case].name).into());
        }
        times[variant].push(seconds.parse()?);
    }
    Ok(times)
}
