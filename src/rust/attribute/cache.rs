//! Keeps a proved body between builds, for as long as all that its proof has read stays the same.
//!
//! Of a helper that a pass calls, the proof has read only the summary of its effects. After an edit to one, that
//! summary is computed again, and the proof holds if it is as it was.
//!
//! An entry is a file of JSON. One that cannot be read or written only costs time.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, iter};

use itertools::Itertools;
use retreet_grammar::rust::workspace::{Inputs, Reading, Readings, Workspace, digests};

use super::Target;

pub(super) struct Entry {
    path: PathBuf,
    /// The attribute's own build, which is an input too.
    library: PathBuf,
}

/// A proved body, and what its proof has read.
pub(super) struct Proved {
    pub body: String,
    functions: Readings,
    /// The files whose contents count as a whole, each with its [`stamp`].
    stamps: BTreeMap<PathBuf, String>,
    sources: BTreeMap<PathBuf, Hashes>,
}

/// Of a source file of the user's. Each is only looked at if the one before has changed.
#[derive(Default)]
struct Hashes {
    bytes: u64,
    /// Its [`digests`].
    tokens: [u64; 2],
    /// Of the summaries that stand for the bodies which the second of those leaves out.
    summaries: u64,
}

/// The fields of [`Proved`] in an entry. The names of functions come in one list for each [`Reading`].
type Stored = (String, [Vec<String>; 2], BTreeMap<PathBuf, String>, BTreeMap<PathBuf, [u64; 4]>);

impl Entry {
    /// Equal functions in one file would share an entry, so none of them may be saved.
    pub fn of(target: &Target) -> Option<Entry> {
        let (root, file) = (target.root.canonicalize().ok()?, target.file.canonicalize().ok()?);
        let (directory, library) = target.directory.as_ref().zip(target.library.clone())?;
        let key = hash((root, file, &target.tokens, target.options, &library));
        Some(Entry { path: directory.join(format!("retreet-{key:016x}.fused")), library })
    }

    pub fn load(&self) -> Option<Proved> {
        let (body, [summarized, whole], stamps, sources): Stored =
            serde_json::from_slice(&fs::read(&self.path).ok()?).ok()?;
        let read = |names: Vec<String>, reading: Reading| names.into_iter().map(move |name| (name, reading));
        let functions = read(summarized, Reading::Summary).chain(read(whole, Reading::Text)).collect();
        let hashes =
            |[bytes, all, outer, summaries]: [u64; 4]| Hashes { bytes, tokens: [all, outer], summaries };
        let sources = sources.into_iter().map(|(path, own)| (path, hashes(own))).collect();
        Some(Proved { body, functions, stamps, sources })
    }

    /// Saves a body that has just been proved in a workspace.
    pub fn save(&self, workspace: &Workspace, body: &str) {
        let functions = workspace.readings();
        let mut proved =
            Proved { body: body.to_owned(), functions, stamps: BTreeMap::new(), sources: BTreeMap::new() };
        for path in workspace.own_files().map(|file| &workspace.file(file).path) {
            let summaries = proved.summaries(workspace, path);
            proved.sources.insert(path.clone(), Hashes { summaries, ..Hashes::default() });
        }
        self.write(&mut proved, workspace);
    }

    /// Whether a proof still holds, now that helpers in some files have been edited. If so, it is saved again.
    pub fn renew(&self, proved: &mut Proved, workspace: &Workspace, edited: &[PathBuf]) -> bool {
        let holds =
            edited.iter().all(|path| proved.summaries(workspace, path) == proved.sources[path].summaries);
        if holds {
            self.write(proved, workspace);
        }
        holds
    }

    /// Adds all that has been read in a workspace to the inputs of a proof, and writes that.
    fn write(&self, proved: &mut Proved, workspace: &Workspace) -> Option<()> {
        let Inputs { functions, sources, others, manifests } = workspace.inputs(&proved.functions);
        // A workspace's manifest and lock file lie in some directory above its packages.
        let above = manifests.iter().flat_map(|manifest| manifest.ancestors().skip(1)).unique();
        let cargo = above.flat_map(|directory| ["Cargo.toml", "Cargo.lock"].map(|name| directory.join(name)));
        for path in iter::once(self.library.clone()).chain(cargo).chain(others) {
            proved.stamps.entry(path).or_insert_with_key(|path| stamp(path));
        }
        let hashes = |(path, text, [all, outer]): (PathBuf, String, [u64; 2])| {
            let summaries = proved.sources.get(&path)?.summaries;
            Some((path, [hash(text), all, outer, summaries]))
        };
        let sources = sources.into_iter().map(hashes).collect::<Option<_>>()?;
        let names = |wanted: Reading| {
            functions.iter().filter(|(_, own)| **own == wanted).map(|(name, _)| name.clone()).collect()
        };
        let names = [Reading::Summary, Reading::Text].map(names);
        let stored: Stored = (proved.body.clone(), names, proved.stamps.clone(), sources);
        let mut file = tempfile::NamedTempFile::new_in(self.path.parent()?).ok()?;
        file.write_all(&serde_json::to_vec(&stored).ok()?).ok()?;
        file.persist(&self.path).ok().map(drop)
    }
}

impl Proved {
    /// The files in which helpers have been edited. Nothing if any other input has changed.
    pub fn edited_files(&self) -> Option<Vec<PathBuf>> {
        self.stamps.iter().all(|(path, old)| *old == stamp(path)).then_some(())?;
        let mut edited = Vec::new();
        for (path, old) in &self.sources {
            let text = fs::read_to_string(path).ok()?;
            if hash(&text) != old.bytes {
                let [all, outer] = digests(&text, &self.functions)?;
                (outer == old.tokens[1]).then_some(())?;
                edited.extend((all != old.tokens[0]).then(|| path.clone()));
            }
        }
        Some(edited)
    }

    fn summaries(&self, workspace: &Workspace, file: &Path) -> u64 {
        workspace.digest_of_summaries(workspace.summarized_in(file, &self.functions))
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
