//! Compiles the versions of many programs as one crate, and runs each beside its original.
//!
//! Most of rustc's time goes into the tree types, so versions share them where their text is the same.
//! Their functions then need names of their own, since several may be methods of one type.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use itertools::Itertools;
use retreet_generator::rust::{END_OF_TREE, RANDOM, replace_words, words};

use crate::subject::{Role, Subject, Version, run};
use crate::tally::Tally;

/// How many trees each version runs on.
const TREES: u64 = 40;

const FLAGS: [&str; 6] = [
    "--edition=2021",
    "--error-format=short",
    "--cap-lints=warn",
    "-Cdebug-assertions=off",
    "-Coverflow-checks=on",
    "-Ccodegen-units=1",
];

/// A version, as the module `v{index}` of the crate.
struct Module<'a> {
    index: usize,
    /// The index of its original.
    original: usize,
    subject: &'a Subject,
    version: &'a Version,
}

pub fn check(subjects: &[Subject], folder: &Path, tally: &mut Tally) {
    let started = Instant::now();
    let mut modules = Vec::new();
    for subject in subjects {
        let original = modules.len();
        modules.extend(subject.versions.iter().zip(original..).map(|(version, index)| Module {
            index,
            original,
            subject,
            version,
        }));
    }
    let trees = write_modules(&modules, folder);
    while !compile(&mut modules, trees, folder, tally) {}
    compare(&modules, folder, tally);
    tally.add("ms in rustc and its programs", started.elapsed().as_millis() as u64);
}

/// Gives the number of different modules `tree`.
fn write_modules(modules: &[Module], folder: &Path) -> usize {
    let mut trees: BTreeMap<&str, usize> = BTreeMap::new();
    for Module { index, subject, version, .. } in modules {
        let (types, passes) = version.text.split_once(END_OF_TREE).unwrap();
        let next = trees.len();
        let tree = *trees.entry(types).or_insert_with(|| {
            let text = format!("{}{}", types.strip_prefix("pub mod tree {").unwrap(), subject.program.grow);
            fs::write(folder.join(format!("tree{next}.rs")), text).unwrap();
            next
        });
        let names = words(passes).into_iter().map(|word| &passes[word]).tuple_windows();
        let functions = names.filter(|(keyword, _)| *keyword == "fn").map(|(_, name)| name).collect_vec();
        let passes = passes.replace("crate::", &format!("crate::v{index}::"));
        let passes = passes
            .replace("feature = \"extra\"", if subject.seed.is_multiple_of(2) { "all()" } else { "any()" });
        let text = format!(
            "use crate::tree{tree} as tree;{}{passes}{}",
            "\n".repeat(types.lines().count() + 1),
            subject.program.trial
        );
        let text = replace_words(&text, |word| functions.contains(&word).then(|| format!("{word}_v{index}")));
        fs::write(folder.join(format!("v{index}.rs")), text).unwrap();
    }
    trees.len()
}

/// False if some modules do not compile. Those are taken out, since they hide the errors of others.
fn compile(modules: &mut Vec<Module>, trees: usize, folder: &Path, tally: &mut Tally) -> bool {
    let pairs = modules.iter().filter(|own| own.index != own.original);
    let root = format!(
        "{RANDOM}{}{}{}const PAIRS: &[(Trial, Trial)] = &[{}];\n",
        include_str!("trials.txt"),
        (0..trees).map(|index| format!("pub mod tree{index};\n")).format(""),
        modules.iter().map(|own| format!("pub mod v{};\n", own.index)).format(""),
        pairs.map(|own| format!("(v{}::trial, v{}::trial)", own.original, own.index)).format(", "),
    );
    fs::write(folder.join("trials.rs"), root).unwrap();
    let (status, _, errors) =
        run(Command::new("rustc").args(FLAGS).args(["--crate-type=lib", "trials.rs"]), folder);
    let is_built = status == Some(0);
    let mut broken = Vec::new();
    let mut warned = None;
    for Module { index, original, subject, version } in modules.iter() {
        let file = format!("v{index}.rs:");
        let own = errors
            .lines()
            .filter(|line| line.starts_with(&file) && (is_built || line.contains(": error")))
            .join("\n");
        if own.is_empty() {
            continue;
        }
        let details = format!("{own}\n{}", subject.shown(&version.text));
        match (version.role, is_built) {
            (Role::Original, false) => tally.fault("originals that do not compile", subject.seed, &details),
            (Role::Original, true) => {
                tally.add("originals with a warning", 1);
                warned = Some(*index);
            }
            // The promise is of no new warning.
            (Role::Fused, true) if warned == Some(*original) => {}
            (Role::Fused, true) => tally.fault("outputs with a warning", subject.seed, &details),
            (Role::Fused, false) => tally.fault("outputs that do not compile", subject.seed, &details),
            (Role::Slip, true) => {}
            (Role::Slip, false) => tally.add("slips proved that do not compile", 1),
        }
        broken.extend((!is_built).then_some(*index));
    }
    assert!(is_built || !broken.is_empty(), "{errors}");
    modules.retain(|own| !broken.contains(&own.index) && !broken.contains(&own.original));
    is_built
}

fn compare(modules: &[Module], folder: &Path, tally: &mut Tally) {
    let main = format!(
        "fn main() {{ trials::compare(std::env::args().nth(1).unwrap().parse().unwrap(), {TREES}) }}"
    );
    fs::write(folder.join("main.rs"), main).unwrap();
    let (status, _, errors) =
        run(Command::new("rustc").args(FLAGS).args(["--extern=trials=libtrials.rlib", "main.rs"]), folder);
    assert_eq!(status, Some(0), "{errors}");
    let mut verdicts: Vec<String> = Vec::new();
    loop {
        let (status, output, errors) =
            run(Command::new(folder.join("main")).arg(verdicts.len().to_string()), folder);
        verdicts.extend(output.lines().map(str::to_owned));
        if status == Some(0) {
            break;
        }
        verdicts.push(format!("it crashes or does not end: {errors}"));
    }
    for (Module { subject, version, .. }, verdict) in
        modules.iter().filter(|own| own.index != own.original).zip_eq(verdicts)
    {
        tally.add("runs", TREES);
        match verdict.parse() {
            Ok(panics) => tally.add("runs that panic", panics),
            Err(_) => tally.fault(
                "wrong proofs",
                subject.seed,
                &format!("{verdict}\n{}", subject.shown(&version.text)),
            ),
        }
    }
}
