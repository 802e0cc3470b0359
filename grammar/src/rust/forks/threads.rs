//! What can be handed to another thread, and the two functions that the new code needs.

use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::text::Edit;
use crate::rust::sites::Parsed;
use crate::rust::syntax::{bytes, past_comment, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtKind, FileId, FnId, ModuleId, Workspace};

/// The types of `std` that are `Send` and `Sync` if their arguments are.
const SHAREABLE: [&str; 26] = [
    "Option",
    "Result",
    "Vec",
    "String",
    "Box",
    "Arc",
    "Cow",
    "Ordering",
    "Reverse",
    "ControlFlow",
    "Range",
    "RangeInclusive",
    "HashMap",
    "BTreeMap",
    "HashSet",
    "BTreeSet",
    "VecDeque",
    "BinaryHeap",
    "LinkedList",
    "PhantomData",
    "Path",
    "PathBuf",
    "OsStr",
    "OsString",
    "Duration",
    "Wrapping",
];
/// How many types are looked into. A generic one can hold ever larger instances of itself.
const TYPES: usize = 4096;

const NAMES: [&str; 2] = ["should_split", "walk_pool"];
const DEFINITIONS: &str = r#"

/// Whether the task at `index` should split further: the first does, and others when threads want work.
fn should_split(index: usize, depth: usize) -> bool {
    // Splitting takes far more stack than walking does, so it ends at some depth.
    depth < 1000 && (index == 0 || walk_pool().current_thread_has_pending_tasks() != Some(true))
}

/// Threads with large stacks, so that a deep tree does not overflow them.
fn walk_pool() -> &'static rayon::ThreadPool {
    static POOL: std::sync::OnceLock<rayon::ThreadPool> = std::sync::OnceLock::new();
    POOL.get_or_init(|| {
        let builder = rayon::ThreadPoolBuilder::new().stack_size(256 << 20);
        builder.build().expect("the threads should start")
    })
}"#;

/// Why a type is not known to be `Send` and `Sync`, as a relative clause.
pub(super) fn why_unshared(scope: &Scope, ty: &Ty) -> Option<String> {
    let (mut pending, mut seen) = (vec![ty.clone()], FxHashSet::default());
    while let Some(own) = pending.pop() {
        if !seen.insert(own.clone()) {
            continue;
        }
        match parts(scope, &own).filter(|_| seen.len() < TYPES) {
            Some(parts) => pending.extend(parts),
            None if own == Ty::Unknown => return Some("whose type is not known in full".to_owned()),
            None => return Some(format!("whose `{}` is not known to be `Send` and `Sync`", own.key())),
        }
    }
    None
}

/// The types that must be `Send` and `Sync` for this one to be. Nothing if that is not enough.
fn parts(scope: &Scope, ty: &Ty) -> Option<Vec<Ty>> {
    match ty {
        Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float | Ty::FnPointer(_) => Some(Vec::new()),
        Ty::Ref { target: part, .. } | Ty::Slice(part) | Ty::Array(part, _) => Some(vec![(**part).clone()]),
        Ty::Tuple(parts) => Some(parts.clone()),
        Ty::Named { arguments, .. } => SHAREABLE.contains(&ty.std_name()?).then(|| arguments.clone()),
        Ty::Adt { id, .. } if scope.workspace()[*id].kind == AdtKind::Enum => {
            Some(scope.variants_of(ty)?.into_iter().flat_map(|own| own.fields).map(|(_, ty)| ty).collect())
        }
        Ty::Adt { id, .. } => {
            let fields = scope.workspace()[*id].variants.iter().flat_map(|body| &body.fields);
            Some(fields.map(|field| scope.field_type(ty, field)).collect())
        }
        Ty::Param { bounds, .. } | Ty::Dyn(bounds) | Ty::Impl(bounds, _) => {
            let has = |name| bounds.iter().any(|bound| bound.std_name() == Some(name));
            (has("Send") && has("Sync")).then(Vec::new)
        }
        Ty::Unknown | Ty::Pointer(_) | Ty::Iterator { .. } | Ty::Closure(_) => None,
    }
}

/// The names and the place of the two functions, in one crate.
pub(super) struct Helpers {
    /// What makes their names unique.
    suffix: String,
    /// `crate::`, unless all their callers are in their module.
    prefix: &'static str,
    home: Option<ModuleId>,
    /// The function in whose body they stand instead.
    host: Option<FnId>,
    /// Keeps what has been parsed of the callers' macros.
    pub macro_arguments: Parsed,
}

impl Helpers {
    pub fn new(workspace: &Workspace) -> Self {
        let mut suffixes = [String::new()].into_iter().chain((2..).map(|number| format!("_{number}")));
        let is_free =
            |suffix: &String| !NAMES.iter().any(|name| is_taken(workspace, &format!("{name}{suffix}")));
        Helpers {
            suffix: suffixes.find(is_free).unwrap_or_default(),
            prefix: "",
            home: None,
            host: None,
            macro_arguments: Parsed::default(),
        }
    }

    /// Whether a word may be the name of one of the two, with any suffix.
    pub fn is_one(word: &str) -> bool {
        NAMES.iter().any(|name| word.starts_with(name))
    }

    pub fn should_split(&self) -> String {
        format!("{}{}{}", self.prefix, NAMES[0], self.suffix)
    }

    pub fn pool(&self) -> String {
        format!("{}{}{}", self.prefix, NAMES[1], self.suffix)
    }

    /// Finds them a module that all these callers can reach. True if that changes their paths.
    pub fn settle(&mut self, workspace: &Workspace, callers: &BTreeSet<FnId>) -> bool {
        let modules = callers.iter().map(|&own| workspace.named_module(workspace[own].header.module));
        let modules = modules.unique().collect_vec();
        self.home = match modules[..] {
            [] => None,
            [only] if workspace.module_of(workspace[only].file) == Some(only) => Some(only),
            [first, ..] => {
                self.prefix = "crate::";
                Some(workspace.crate_of(first).root)
            }
        };
        !self.prefix.is_empty()
    }

    /// Puts them inside the one function that holds all their callers.
    pub fn settle_inside(&mut self, site: Option<FnId>) {
        self.host = site;
    }

    /// They go after the last item that is no test, or at the top of their host.
    pub fn definitions(&self, workspace: &Workspace) -> Option<(FileId, Edit)> {
        let id =
            self.host.map(|host| workspace[host].header.file).or_else(|| Some(workspace[self.home?].file))?;
        let file = workspace.file(id);
        let is_test = |item: &&syn::Item| words(item).starts_with(&["cfg".to_owned(), "test".to_owned()]);
        let end = match self.host {
            Some(host) => workspace[host].body()?.brace_token.span.open().byte_range().end,
            None => past_comment(
                file.source.text(),
                bytes(file.syntax.items.iter().rfind(|item| !is_test(item))?).end,
            ),
        };
        let rename = |text: String, name: &&str| text.replace(name, &format!("{name}{}", self.suffix));
        Some((
            id,
            (
                end..end,
                NAMES.iter().fold(DEFINITIONS.to_owned(), rename).replace('\n', file.source.line_end()),
            ),
        ))
    }
}

/// Whether any file of the workspace has this text.
pub(super) fn is_taken(workspace: &Workspace, name: &str) -> bool {
    workspace.own_files().any(|file| workspace.file(file).source.text().contains(name))
}
