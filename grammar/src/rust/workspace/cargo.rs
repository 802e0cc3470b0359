//! What Cargo knows of packages. It is always run offline, and never so that it writes a lock file
//! next to the user's manifest.

use std::cell::{OnceCell, RefCell};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde_json::Value;

pub(super) struct Package {
    pub manifest: PathBuf,
    pub targets: Vec<Target>,
    pub dependencies: Vec<Dependency>,
    pub is_foreign: bool,
    /// The manifest of the workspace whose lock file decides its dependencies.
    workspace: PathBuf,
    /// The manifests of its dependencies by the names that code uses, if Cargo has resolved them.
    resolved: FxHashMap<String, PathBuf>,
}

pub(super) struct Target {
    pub name: String,
    pub root: PathBuf,
    pub edition: u16,
    pub is_library: bool,
    pub is_example: bool,
    /// Whether it holds procedural macros, so that none of its code is part of the program.
    pub is_macro: bool,
}

pub(super) struct Dependency {
    /// What code calls it, unless its library has a name of its own.
    pub name: String,
    package: String,
    is_renamed: bool,
    requirement: String,
    is_from_registry: bool,
    pub path: Option<PathBuf>,
}

impl Package {
    pub fn library(&self) -> Option<&Target> {
        self.targets.iter().find(|target| target.is_library)
    }
}

type Packages = FxHashMap<PathBuf, Rc<Package>>;

/// By name and version requirement.
type Probed = FxHashMap<(String, String), Option<Rc<Package>>>;

/// Cargo's answers so far, by manifest.
#[derive(Default)]
pub(super) struct Cargo {
    listed: RefCell<Packages>,
    resolved: RefCell<Packages>,
    /// The workspaces whose lock file has been tried.
    locked: RefCell<Vec<PathBuf>>,
    probed: RefCell<Probed>,
    host: OnceCell<Option<String>>,
}

impl Cargo {
    /// The members of the workspace that a manifest belongs to.
    pub fn members(&self, manifest: &Path) -> Result<Vec<Rc<Package>>, String> {
        let members = packages(&metadata(manifest, &["--no-deps"])?);
        self.listed
            .borrow_mut()
            .extend(members.iter().map(|member| (member.manifest.clone(), member.clone())));
        Ok(members)
    }

    /// The package in a directory.
    pub fn at(&self, directory: &Path) -> Option<Rc<Package>> {
        let manifest = directory.join("Cargo.toml").canonicalize().ok()?;
        if !self.listed.borrow().contains_key(&manifest) {
            self.members(&manifest).ok()?;
        }
        self.listed.borrow().get(&manifest).cloned()
    }

    /// The dependency that a package's code calls `name`, if its source is at hand.
    pub fn dependency(&self, of: &Package, name: &str) -> Option<Rc<Package>> {
        if let Some(manifest) = of.resolved.get(name) {
            return self.resolved.borrow().get(manifest).cloned();
        }
        let by_path =
            of.dependencies.iter().filter_map(|entry| Some((entry, self.at(entry.path.as_ref()?)?)));
        for (entry, package) in by_path {
            let is_library = package.library().is_some_and(|library| library.name == name);
            let is_meant = if entry.is_renamed { entry.name == name } else { is_library };
            if is_meant {
                return Some(package);
            }
        }
        let entry = of.dependencies.iter().find(|entry| entry.name == name)?;
        if of.is_foreign {
            return None;
        }
        self.locked_dependency(of, name).or_else(|| self.probe(of, entry))
    }

    fn locked_dependency(&self, of: &Package, name: &str) -> Option<Rc<Package>> {
        if !self.locked.borrow().contains(&of.workspace) && of.workspace.with_extension("lock").exists() {
            self.locked.borrow_mut().push(of.workspace.clone());
            self.resolve(&of.workspace, &["--locked", "--all-features"])
                .or_else(|| self.resolve(&of.workspace, &["--locked"]));
        }
        let resolved = self.resolved.borrow();
        resolved.get(resolved.get(&of.manifest)?.resolved.get(name)?).cloned()
    }

    /// Resolves one dependency alone, in a scratch package: there may be no lock file, or some
    /// other dependency may not be downloaded.
    fn probe(&self, of: &Package, entry: &Dependency) -> Option<Rc<Package>> {
        let key = (entry.package.clone(), entry.requirement.clone());
        if let Some(known) = self.probed.borrow().get(&key) {
            return known.clone();
        }
        let find = || {
            let directory = tempfile::tempdir().ok().filter(|_| entry.is_from_registry)?;
            let manifest = directory.path().canonicalize().ok()?.join("Cargo.toml");
            let (package, requirement) = (&entry.package, &entry.requirement);
            let text = format!(
                "[package]\nname = \"retreet-probe\"\nedition = \"2021\"\n[lib]\npath = \"lib.rs\"\n[workspace]\n\
                 [dependencies]\nwanted = {{ package = {package:?}, version = {requirement:?}, \
                 default-features = false }}\n"
            );
            fs::write(&manifest, text).ok()?;
            if let Ok(lock) = fs::read(of.workspace.with_extension("lock")) {
                fs::write(manifest.with_extension("lock"), lock).ok()?;
            }
            self.resolve(&manifest, &[])?;
            let resolved = self.resolved.borrow();
            resolved.get(resolved.get(&manifest)?.resolved.get("wanted")?).cloned()
        };
        let found = find();
        self.probed.borrow_mut().insert(key, found.clone());
        found
    }

    fn resolve(&self, manifest: &Path, flags: &[&str]) -> Option<()> {
        // The packages of other platforms are seldom downloaded.
        let host = self.host.get_or_init(|| {
            let output = String::from_utf8(cargo().arg("-vV").output().ok()?.stdout).ok()?;
            output.lines().find_map(|line| Some(line.strip_prefix("host: ")?.to_owned()))
        });
        let flags = [flags, &["--filter-platform", host.as_ref()?]].concat();
        for package in packages(&metadata(manifest, &flags).ok()?) {
            self.resolved.borrow_mut().entry(package.manifest.clone()).or_insert(package);
        }
        Some(())
    }
}

fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.env("RUSTUP_AUTO_INSTALL", "0").stdin(Stdio::null());
    command
}

fn metadata(manifest: &Path, flags: &[&str]) -> Result<Value, String> {
    let mut command = cargo();
    command.args(["metadata", "--offline", "--format-version=1", "--color=never"]).args(flags);
    let output = command.arg("--manifest-path").arg(manifest).output();
    let output = output.map_err(|error| format!("cannot run cargo: {error}"))?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        return Err(message.trim().trim_start_matches("error: ").to_owned());
    }
    serde_json::from_slice(&output.stdout).map_err(|error| format!("cannot read cargo's answer: {error}"))
}

fn list<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().map_or(&[], Vec::as_slice)
}

fn text<'a>(value: &'a Value, key: &str) -> &'a str {
    value[key].as_str().unwrap_or_default()
}

fn path(value: &Value, key: &str) -> PathBuf {
    let path = PathBuf::from(text(value, key));
    path.canonicalize().unwrap_or(path)
}

fn packages(metadata: &Value) -> Vec<Rc<Package>> {
    let all = list(metadata, "packages");
    let manifests: FxHashMap<&str, PathBuf> =
        all.iter().map(|package| (text(package, "id"), path(package, "manifest_path"))).collect();
    let nodes: FxHashMap<&str, &Value> =
        list(&metadata["resolve"], "nodes").iter().map(|node| (text(node, "id"), node)).collect();
    let package = |package: &Value| {
        let edges = nodes.get(text(package, "id")).map_or(&[][..], |node| list(node, "deps"));
        let edge =
            |edge: &Value| Some((text(edge, "name").to_owned(), manifests.get(text(edge, "pkg"))?.clone()));
        Rc::new(Package {
            manifest: path(package, "manifest_path"),
            targets: list(package, "targets").iter().filter_map(target).collect(),
            dependencies: list(package, "dependencies").iter().filter_map(dependency).collect(),
            is_foreign: !package["source"].is_null(),
            workspace: path(metadata, "workspace_root").join("Cargo.toml"),
            resolved: edges.iter().filter_map(edge).collect(),
        })
    };
    all.iter().map(package).collect()
}

fn target(target: &Value) -> Option<Target> {
    let kind = list(target, "kind").first()?.as_str()?;
    let is_library = match kind {
        "bin" | "example" => false,
        "test" | "bench" | "custom-build" => return None,
        _ => true,
    };
    let (name, edition) = (text(target, "name").replace('-', "_"), text(target, "edition").parse().ok()?);
    Some(Target {
        name,
        root: path(target, "src_path"),
        edition,
        is_library,
        is_example: kind == "example",
        is_macro: kind == "proc-macro",
    })
}

fn dependency(entry: &Value) -> Option<Dependency> {
    let (package, rename) = (text(entry, "name"), entry["rename"].as_str());
    (entry["kind"] != "build").then(|| Dependency {
        name: rename.unwrap_or(package).replace('-', "_"),
        package: package.to_owned(),
        is_renamed: rename.is_some(),
        requirement: text(entry, "req").to_owned(),
        is_from_registry: text(entry, "source").starts_with("registry+") && entry["registry"].is_null(),
        path: entry["path"].as_str().map(PathBuf::from),
    })
}
