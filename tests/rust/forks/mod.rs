//! `forked.rs` is what `retreet parallelize` makes of `written.rs`. Both are compiled here, and compared.

use std::fs;

use snapbox::{Data, assert_data_eq};

macro_rules! version {
    ($name:ident, $code:ident) => {
        mod $name {
            use super::$code::*;
            include!("grow.rs");

            pub fn trial(seed: u64) -> String {
                let mut random = fastrand::Rng::with_seed(seed);
                let size = 1 + random.usize(..1 << (seed % 15));
                let mut share = |nodes| random.usize(..=nodes);
                let (mut folder, mut pair) = (folders(size, &mut share), pairs(size, &mut share).unwrap());
                let results = (folder.digest(), report(&mut folder), digest(&pair), survey(&mut pair, seed));
                format!("{results:?} {folder:?} {pair:?}")
            }

            /// It is never dropped, as that would overflow the stack too.
            pub fn digest_of_chain(length: u64) -> u64 {
                let link = |below, bytes| Folder { bytes, largest: 0, folders: Vec::from_iter(below) };
                let chain = (0..length).fold(None, |below, bytes| Some(link(below, bytes)));
                std::mem::ManuallyDrop::new(chain.unwrap()).digest()
            }
        }
    };
}

mod forked;
mod written;

version!(before, written);
version!(after, forked);

#[test]
fn the_forked_file_is_current_and_final() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy("rustfmt.toml", folder.path().join("rustfmt.toml")).unwrap();
    fs::write(folder.path().join("walks.rs"), include_str!("written.rs")).unwrap();
    let (code, text, report) = super::retreet(folder.path(), &["parallelize", "walks.rs", "--emit"]);
    assert_eq!((code, report.matches("Forked ").count()), (Some(0), 7), "{report}");
    assert_data_eq!(&text, Data::read_from("tests/rust/forks/forked.rs".as_ref(), None).raw());
    fs::write(folder.path().join("walks.rs"), text).unwrap();
    assert_eq!(super::retreet(folder.path(), &["parallelize", "walks.rs"]).1, "");
}

#[test]
fn forked_walks_give_the_same_results() {
    (0..300).for_each(|seed| assert!(before::trial(seed) == after::trial(seed), "seed {seed}"));
}

#[test]
fn a_deep_tree_does_not_overflow_the_threads() {
    let walk = std::thread::Builder::new().stack_size(64 << 20).spawn(|| before::digest_of_chain(200_000));
    assert_eq!(after::digest_of_chain(200_000), walk.unwrap().join().unwrap());
}
