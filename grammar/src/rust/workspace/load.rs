//! Which crates and files make a workspace, and when each is read.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::cargo::{Cargo, Package, Target};
use super::parse::{FILE_SIZE, parse};
use super::*;

/// The edition of a file that belongs to no package.
const LATEST_EDITION: u16 = 2024;

/// What a workspace is read from. Its edited versions share it.
#[derive(Default)]
pub(super) struct Plan {
    cargo: Cargo,
    /// The selected packages.
    packages: Vec<Rc<Package>>,
    /// The top of a crate that belongs to no package.
    lone: Option<PathBuf>,
    /// The one file that is selected.
    only: Option<PathBuf>,
    /// Texts that stand for the file system.
    texts: Option<FxHashMap<PathBuf, String>>,
    /// The files that have been parsed as they are on disk.
    parsed: RefCell<FxHashMap<PathBuf, (Source, Rc<syn::File>)>>,
    /// The package of each crate, by the file at its top.
    owners: RefCell<FxHashMap<PathBuf, Rc<Package>>>,
    pub(super) expansions: RefCell<FxHashMap<generated::ExpansionKey, Option<Rc<syn::File>>>>,
    /// Each source file that has been read or looked for.
    pub(super) sought: RefCell<BTreeSet<PathBuf>>,
    /// Those of the versions that are gone.
    pub(super) readings: RefCell<Readings>,
}

impl Drop for Plan {
    fn drop(&mut self) {
        with_full_stack(|| drop((self.parsed.take(), self.expansions.take())));
    }
}

impl Workspace {
    /// Reads a package or workspace by its directory or manifest, the crate of a file, or a lone file.
    pub fn load(path: &Path, settings: &Settings) -> Result<Self, LoadError> {
        let shown = path.display();
        let path =
            path.canonicalize().map_err(|error| LoadError::new(format!("cannot read {shown}: {error}")))?;
        let manifest =
            path.ancestors().map(|above| above.join("Cargo.toml")).find(|manifest| manifest.is_file());
        let mut plan = Plan::default();
        let members = manifest.as_ref().map(|manifest| plan.cargo.members(manifest));
        let own = |members: &[Rc<Package>]| -> Vec<_> {
            members.iter().filter(|member| Some(&member.manifest) == manifest.as_ref()).cloned().collect()
        };
        if path.is_file() && !path.ends_with("Cargo.toml") {
            plan.only = Some(path.clone());
            plan.packages = own(&members.and_then(Result::ok).unwrap_or_default());
            // Whether the file is a part of the package shows only when that has been read.
            let is_in_sources =
                manifest.is_some_and(|manifest| path.starts_with(manifest.with_file_name("src")));
            match Self::build(Rc::new(plan), settings, Vec::new()) {
                Ok(workspace) if !workspace.selected_files.is_empty() => return Ok(workspace),
                Err(error) if is_in_sources => return Err(error),
                _ => plan = Plan::default(),
            }
            (plan.lone, plan.only) = (Some(path.clone()), Some(path));
            return Self::build(Rc::new(plan), settings, Vec::new());
        }
        let members = members
            .ok_or_else(|| LoadError::new(format!("there is no Cargo.toml in {shown} or above it")))?
            .map_err(|reason| LoadError::new(format!("cannot read the package in {shown}: {reason}")))?;
        let directory = if path.is_dir() { &path } else { path.parent().unwrap_or(&path) };
        plan.packages =
            members.iter().filter(|member| member.manifest.starts_with(directory)).cloned().collect();
        if plan.packages.is_empty() {
            plan.packages = own(&members);
        }
        let is_inside_package = plan.packages.iter().all(|package| !package.manifest.starts_with(directory));
        plan.only = is_inside_package.then(|| directory.to_owned());
        Self::build(Rc::new(plan), settings, Vec::new())
    }

    /// A crate `lone` of the latest edition, from relative paths and their texts. The first is its top.
    pub fn from_texts(texts: &[(&str, &str)], settings: &Settings) -> Result<Self, LoadError> {
        let mut plan = Plan::default();
        plan.lone = texts.first().map(|(path, _)| path.into());
        plan.texts = Some(texts.iter().map(|&(path, text)| (path.into(), text.into())).collect());
        Self::build(Rc::new(plan), settings, Vec::new())
    }

    /// The same workspace with some texts replaced. Files keep their ids, and unchanged files their
    /// addresses and syntax. Items are numbered anew: find them by their canonical paths.
    pub fn edited(&self, texts: &[(FileId, String)]) -> Result<Self, LoadError> {
        let mut files: Vec<Rc<File>> = self.tables.files.clone().into_vec();
        let mut next_address = self.tables.indexes.borrow().next_address;
        for (id, text) in texts {
            let old = &self[*id];
            let source = Source::new(old.source.name(), text);
            let syntax = Rc::new(with_full_stack(|| parse(&source, Origin::Selected))?);
            let base = reserve(&mut next_address, &source)?;
            files[id.index()] = Rc::new(File { path: old.path.clone(), source, syntax, base, ..*old });
        }
        Self::build(self.plan.clone(), &self.settings, files)
    }

    fn build(plan: Rc<Plan>, settings: &Settings, files: Vec<Rc<File>>) -> Result<Self, LoadError> {
        let mut indexes = Indexes::default();
        for (id, file) in files.iter().enumerate() {
            indexes.files.insert(file.path.clone(), FileId::new(id));
            indexes.next_address = indexes.next_address.max(file.base + file.source.text().len() as u32 + 1);
        }
        let tables = Tables { files: files.into(), indexes: indexes.into(), ..Tables::default() };
        let (settings, memos) = (settings.clone(), RefCell::default());
        let mut workspace = Self { settings, plan, tables, selected_files: Vec::new(), memos };
        with_full_stack(|| workspace.add_own_crates())?;
        let modules = workspace.tables.modules.iter();
        let selected = modules.filter(|module| workspace[module.krate].origin == Origin::Selected);
        let mut files: Vec<FileId> = selected.map(|module| module.file).collect();
        files.retain(|&file| {
            workspace.plan.only.as_ref().is_none_or(|only| workspace[file].path.starts_with(only))
        });
        files.sort();
        files.dedup();
        workspace.selected_files = files;
        Ok(workspace)
    }

    /// Whether a file is that of an example, and was only selected with its whole package.
    pub fn is_unnamed_example(&self, file: FileId) -> bool {
        self.plan.only.is_none() && self[self[file].krate].is_example
    }

    fn add_own_crates(&self) -> Result<(), LoadError> {
        if let Some(root) = &self.plan.lone {
            let target = Target {
                name: "lone".into(),
                root: root.clone(),
                edition: LATEST_EDITION,
                is_library: true,
                is_example: false,
                is_macro: false,
            };
            self.add_crate(None, &target, Origin::Selected)?;
        }
        // Libraries come first, so that they get the plain names.
        for is_library in [true, false] {
            for package in &self.plan.packages {
                let targets = package.targets.iter().filter(|target| target.is_library == is_library);
                // A published package may leave out examples that its manifest lists.
                for target in targets.filter(|target| is_library || target.root.exists()) {
                    self.add_crate(Some(package), target, Origin::Selected)?;
                }
            }
        }
        // Path dependencies are read now, since any of their impls may be what a call means.
        let mut packages = self.plan.packages.clone();
        while let Some(package) = packages.pop() {
            let paths = package.dependencies.iter().filter_map(|dependency| dependency.path.as_ref());
            for package in paths.filter_map(|path| self.plan.cargo.at(path)) {
                let is_known =
                    |library: &Target| self.tables.indexes.borrow().crates.contains_key(&library.root);
                if package.library().is_some_and(|library| !is_known(library) && !library.is_macro) {
                    self.add_library(&package, Origin::Local);
                    packages.push(package);
                }
            }
        }
        Ok(())
    }

    fn add_crate(
        &self,
        package: Option<&Rc<Package>>,
        target: &Target,
        origin: Origin,
    ) -> Result<CrateId, LoadError> {
        let id = CrateId::new(self.tables.crates.len());
        self.tables.indexes.borrow_mut().crates.insert(target.root.clone(), None);
        let file = self.read(&target.root, id, target.edition, origin)?;
        let mut name = target.name.clone();
        while self.tables.crates.iter().any(|other| other.name == name) {
            name.push('\'');
        }
        self.tables.crates.push(Box::new(Crate {
            name,
            edition: target.edition,
            root: ModuleId::new(self.tables.modules.len()),
            manifest: package.map(|package| package.manifest.clone()),
            is_library: target.is_library,
            is_example: target.is_example,
            origin,
        }));
        self.plan.owners.borrow_mut().extend(package.map(|package| (target.root.clone(), package.clone())));
        self.collect_crate(id, file)?;
        self.tables.indexes.borrow_mut().crates.insert(target.root.clone(), Some(id));
        Ok(id)
    }

    fn add_library(&self, package: &Rc<Package>, origin: Origin) -> Option<CrateId> {
        let library = package.library()?;
        // Bindings to the system are huge, are woven of globs under `cfg`, and hold no tree.
        let is_bindings =
            ["libc", "winapi", "windows"].contains(&&*library.name) || library.name.ends_with("_sys");
        if is_bindings && origin == Origin::Foreign {
            return None;
        }
        let known = self.tables.indexes.borrow().crates.get(&library.root).copied();
        known.unwrap_or_else(|| with_full_stack(|| self.add_crate(Some(package), library, origin)).ok())
    }

    fn package_of(&self, krate: CrateId) -> Option<Rc<Package>> {
        self.plan.owners.borrow().get(&self[self[self[krate].root].file].path).cloned()
    }

    /// Whether a crate has a dependency of this name that is not by path. It reads nothing.
    pub(in crate::rust) fn has_foreign_dependency(&self, of: CrateId, name: &str) -> bool {
        self.package_of(of).is_some_and(|package| {
            package.dependencies.iter().any(|entry| entry.name == name && entry.path.is_none())
        })
    }

    /// The crate that another calls `name`, if there is one and it can be read.
    pub(in crate::rust) fn dependency(&self, of: CrateId, name: &str) -> Option<CrateId> {
        let key = (of, name.to_owned());
        if let Some(&known) = self.tables.indexes.borrow().dependencies.get(&key) {
            return known;
        }
        let package = self.package_of(of)?;
        let is_own = !self[of].is_library && package.library().is_some_and(|library| library.name == name);
        let package = if is_own { Some(package) } else { self.plan.cargo.dependency(&package, name) };
        let found = package.and_then(|package| self.add_library(&package, Origin::Foreign));
        self.tables.indexes.borrow_mut().dependencies.insert(key, found);
        found
    }

    /// The canonical path of a file, if it exists.
    pub(super) fn find(&self, path: &Path) -> Option<PathBuf> {
        let found = match &self.plan.texts {
            Some(texts) => texts.contains_key(path).then(|| path.to_owned()),
            None => path.canonicalize().ok().filter(|path| path.is_file()),
        };
        self.plan.sought.borrow_mut().extend(found.is_none().then(|| path.to_owned()));
        found
    }

    /// The file at a canonical path.
    pub(super) fn read(
        &self,
        path: &Path,
        krate: CrateId,
        edition: u16,
        origin: Origin,
    ) -> Result<FileId, LoadError> {
        if let Some(&id) = self.tables.indexes.borrow().files.get(path) {
            return Ok(id);
        }
        let known = self.plan.parsed.borrow().get(path).cloned();
        let (source, syntax) = match known {
            Some(parsed) => parsed,
            None => {
                self.plan.sought.borrow_mut().insert(path.to_owned());
                let source = self.source(path, origin)?;
                let syntax = Rc::new(parse(&source, origin)?);
                self.plan.parsed.borrow_mut().insert(path.to_owned(), (source.clone(), syntax.clone()));
                (source, syntax)
            }
        };
        let mut indexes = self.tables.indexes.borrow_mut();
        let (id, base) = (FileId::new(self.tables.files.len()), reserve(&mut indexes.next_address, &source)?);
        indexes.files.insert(path.to_owned(), id);
        self.tables.files.push(Rc::new(File { path: path.to_owned(), source, syntax, krate, edition, base }));
        Ok(id)
    }

    fn source(&self, path: &Path, origin: Origin) -> Result<Source, LoadError> {
        let here = std::env::current_dir().and_then(fs::canonicalize).unwrap_or_default();
        let name = path.strip_prefix(here).unwrap_or(path).display().to_string();
        let refuse = |reason: &dyn std::fmt::Display| LoadError::new(format!("cannot read {name}: {reason}"));
        let bytes = match self.plan.texts.as_ref().and_then(|texts| texts.get(path)) {
            Some(text) => text.clone().into_bytes(),
            None if fs::metadata(path).map_err(|error| refuse(&error))?.len() > FILE_SIZE as u64 => {
                return Err(refuse(&format_args!("it is larger than {} MiB", FILE_SIZE >> 20)));
            }
            None => fs::read(path).map_err(|error| refuse(&error))?,
        };
        let text = std::str::from_utf8(&bytes).map_err(|_| refuse(&"Rust source must be UTF-8"))?;
        if origin == Origin::Foreign {
            return Ok(Source::new(
                name,
                outline::without_documentation(text.trim_start_matches('\u{feff}')),
            ));
        }
        Source::decode(&name, &bytes).map_err(|error| refuse(&error))
    }
}

/// Takes addresses for a text, and one more so that its end is not the start of the next.
fn reserve(next_address: &mut u32, source: &Source) -> Result<u32, LoadError> {
    let size = u32::try_from(source.text().len() + 1).ok();
    let end = size.and_then(|size| next_address.checked_add(size));
    let end = end.ok_or_else(|| LoadError::new("the workspace has more than 4 GiB of source"))?;
    Ok(std::mem::replace(next_address, end))
}
