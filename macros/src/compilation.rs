//! What the command line of the compiler that has loaded the attribute says.

use std::path::PathBuf;
use std::{env, fs};

pub struct Compilation {
    /// The file at the top of the crate.
    pub root: PathBuf,
    /// Where its output goes.
    pub directory: Option<PathBuf>,
    /// The file of this crate, unless it is used under another name.
    pub library: Option<PathBuf>,
}

impl Compilation {
    /// Nothing if no crate is being compiled from its files, as under rust-analyzer, rustdoc and in a doctest.
    pub fn current() -> Option<Compilation> {
        let is_rustdoc =
            env::current_exe().is_ok_and(|path| path.file_stem().is_some_and(|name| name == "rustdoc"));
        if is_rustdoc || env::var_os("UNSTABLE_RUSTDOC_TEST_PATH").is_some() {
            return None;
        }
        let mut arguments: Vec<PathBuf> = Vec::new();
        for argument in env::args_os().skip(1) {
            match argument.to_str().and_then(|own| fs::read_to_string(own.strip_prefix('@')?).ok()) {
                Some(lines) => arguments.extend(lines.lines().map(PathBuf::from)),
                None => arguments.push(argument.into()),
            }
        }
        let root = arguments
            .iter()
            .find(|path| path.extension().is_some_and(|own| own == "rs") && path.is_file())?;
        let directory = arguments.iter().skip_while(|own| own.as_os_str() != "--out-dir").nth(1).cloned();
        let library =
            arguments.iter().find_map(|own| Some(own.to_str()?.strip_prefix("retreet_macros=")?.into()));
        Some(Compilation { root: root.clone(), directory, library })
    }
}
