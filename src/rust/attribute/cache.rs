//! Keeps a proved body between builds, for as long as all that its proof has read stays the same.
//!
//! An entry is a file: a line for each input, a blank line, and the body. One that cannot be read or
//! written only costs time.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, iter};

use itertools::Itertools;
use retreet_grammar::rust::workspace::{Inputs, digest};

use super::Target;

pub(super) struct Entry {
    path: PathBuf,
    /// The attribute's own build, which is an input too.
    library: PathBuf,
}

impl Entry {
    /// Functions of one name in one file would share an entry, so none of them may be saved.
    pub fn of(target: &Target) -> Option<Entry> {
        let (root, file) = (target.root.canonicalize().ok()?, target.file.canonicalize().ok()?);
        let (directory, library) = target.directory.as_ref().zip(target.library.clone())?;
        let key = hash((root, file, &target.name, target.options, &library));
        Some(Entry { path: directory.join(format!("retreet-{key:016x}.fused")), library })
    }

    pub fn load(&self) -> Option<String> {
        let text = fs::read_to_string(&self.path).ok()?;
        let (inputs, body) = text.split_once("\n\n")?;
        let mut lines = inputs.lines();
        let functions: BTreeSet<String> = lines.next()?.split(' ').map(str::to_owned).collect();
        let still_holds = |line: &str| match line.splitn(3, '\t').collect_tuple() {
            Some(("stamp", old, path)) => old == stamp(Path::new(path)),
            Some((bytes, tokens, path)) => fs::read_to_string(path).is_ok_and(|text| {
                bytes.parse() == Ok(hash(&text))
                    || digest(&text, &functions).is_some_and(|own| tokens.parse() == Ok(own))
            }),
            None => false,
        };
        lines.all(still_holds).then(|| body.to_owned())
    }

    pub fn save(&self, inputs: &Inputs, body: &str) -> Option<()> {
        // A workspace's manifest and lock file lie in some directory above its packages.
        let above = inputs.manifests.iter().flat_map(|manifest| manifest.ancestors().skip(1)).unique();
        let cargo = above.flat_map(|directory| ["Cargo.toml", "Cargo.lock"].map(|name| directory.join(name)));
        let stamped = iter::once(self.library.clone()).chain(cargo).chain(inputs.others.iter().cloned());
        let stamped = stamped.map(|path| Some(format!("stamp\t{}\t{}", stamp(&path), path.to_str()?)));
        let sources = inputs
            .sources
            .iter()
            .map(|(path, text, tokens)| Some(format!("{}\t{tokens}\t{}", hash(text), path.to_str()?)));
        let lines: Vec<String> = stamped.chain(sources).collect::<Option<_>>()?;
        let mut file = tempfile::NamedTempFile::new_in(self.path.parent()?).ok()?;
        file.write_all(
            format!("{}\n{}\n\n{body}", inputs.functions.iter().join(" "), lines.join("\n")).as_bytes(),
        )
        .ok()?;
        file.persist(&self.path).ok().map(drop)
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A file's length and time, or that it is not there.
fn stamp(path: &Path) -> String {
    format!("{:?}", fs::metadata(path).ok().map(|own| (own.len(), own.modified().ok())))
}
