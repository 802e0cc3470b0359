//! The known exceptions to the assumption that a function touches only what it is given.

use crate::Barrier;

/// The crates whose types are plain data, or containers that are no more than what they hold.
const PLAIN: &[&str] = &[
    "ahash",
    "anyhow",
    "arrayvec",
    "bit_set",
    "bit_vec",
    "bitflags",
    "bstr",
    "bytes",
    "camino",
    "compact_str",
    "ecow",
    "either",
    "euclid",
    "fixedbitset",
    "fnv",
    "foldhash",
    "fxhash",
    "glam",
    "hashbrown",
    "index_vec",
    "indexmap",
    "itertools",
    "kurbo",
    "la_arena",
    "num_bigint",
    "ordered_float",
    "oxc_allocator::boxed",
    "oxc_allocator::vec",
    "oxc_span",
    "oxc_str",
    "proc_macro2",
    "regex",
    "rust_decimal",
    "rustc_hash",
    "semver",
    "serde_json::map",
    "serde_json::number",
    "serde_json::value",
    "slab",
    "slotmap",
    "smallvec",
    "smartstring",
    "smol_str",
    "syn",
    "text_size",
    "thin_vec",
    "tinyvec",
    "url",
];

/// What lies in the modules of `std` for input and output, and yet is only data.
const DATA: &[&str] = &[
    "std::io::Error",
    "std::io::ErrorKind",
    "std::io::Cursor",
    "std::io::SeekFrom",
    "std::env::consts",
    "std::env::VarError",
    "std::net::IpAddr",
    "std::net::Ipv4Addr",
    "std::net::Ipv6Addr",
    "std::net::SocketAddr",
    "std::process::ExitCode",
    "std::process::ExitStatus",
    "std::thread::LocalKey",
    "std::thread::ThreadId",
    "std::os::raw",
    "std::panic::Location",
    "std::panic::AssertUnwindSafe",
];

const PRINTING: &[&str] = &[
    "std::io::stdout",
    "std::io::stderr",
    "std::io::Stdout",
    "std::io::Stderr",
    "std::io::StdoutLock",
    "std::io::StderrLock",
    "log",
    "tracing",
    "tracing_core",
    "rand",
    "rand_core",
    "fastrand",
    "getrandom",
    "nanorand",
];

const INPUT_AND_OUTPUT: &[&str] = &[
    "std::io",
    "std::fs",
    "std::net",
    "std::os",
    "std::process",
    "std::thread",
    "std::env",
    "std::panic",
    "std::backtrace",
    "std::alloc",
    "std::path::absolute",
];

/// The methods of a path that look at the file system.
const FILE_SYSTEM: &[&str] = &[
    "exists",
    "try_exists",
    "metadata",
    "symlink_metadata",
    "canonicalize",
    "read_dir",
    "read_link",
    "is_file",
    "is_dir",
    "is_symlink",
];

/// What shows how many `Rc`s there are, which any step that clones or drops one may change.
const COUNTS: &[&str] = &[
    "strong_count",
    "weak_count",
    "try_unwrap",
    "into_inner",
    "get_mut",
    "upgrade",
    "unwrap_or_clone",
    "make_mut",
];

fn is_in(path: &str, prefixes: &[&str]) -> bool {
    let is_below = |prefix: &&str| {
        path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with([':', '\'']))
    };
    prefixes.iter().any(is_below)
}

/// Whether a type of another crate is known to hold nothing but its arguments.
pub(super) fn is_plain(path: &str) -> bool {
    is_in(path, PLAIN) && !is_in(path, &["syn::parse", "syn::lookahead", "syn::meta"])
}

/// Whether a type of `std` is a handle to something that others can reach too.
pub(super) fn is_handle(path: &str) -> bool {
    is_in(
        path,
        &[
            "std::sync::mpsc",
            "std::sync::mpmc",
            "std::sync::Condvar",
            "std::sync::Barrier",
            "std::sync::Once",
            "std::task",
        ],
    )
}

/// How the use of a type, or a call of a function, is ordered if it touches the world.
pub(super) fn of_item(path: &str) -> Option<Barrier> {
    if is_in(path, PRINTING) {
        return Some(Barrier::None);
    }
    (is_in(path, INPUT_AND_OUTPUT) && !is_in(path, DATA)).then_some(Barrier::AfterEarlier)
}

/// The same for a function, of which the name may say more.
pub(super) fn of_function(path: &str) -> Option<Barrier> {
    let name = path.rsplit("::").next().unwrap_or(path);
    let is_of = |types: &[&str]| path.starts_with("_::") || is_in(path, types);
    let pointers = ["std::rc", "std::sync::Arc", "std::sync::Weak"];
    let is_clock = name.starts_with("now") || ["elapsed", "today", "new_v4"].contains(&name);
    match name {
        "catch_unwind" | "upgrade" if is_of(&["std"]) => Some(Barrier::Full),
        _ if COUNTS.contains(&name) && is_in(path, &pointers) => Some(Barrier::Full),
        _ if FILE_SYSTEM.contains(&name) && is_of(&["std::path"]) => Some(Barrier::AfterEarlier),
        _ if is_clock && is_of(&["std::time", "chrono", "time", "jiff", "web_time", "uuid"]) => {
            Some(Barrier::None)
        }
        _ if path.contains("RandomState") || name == "last_os_error" => Some(Barrier::None),
        _ => of_item(path),
    }
}

/// Whether one of the user's `--impure` paths may mean a canonical path or something around it.
/// The user knows the public path, which may skip private modules.
pub(super) fn is_impure(path: &str, impure: &[String]) -> bool {
    let words = || path.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty());
    impure.iter().any(|given| {
        let given = given.replace('-', "_");
        let mut segments =
            given.split("::").filter(|segment| !segment.is_empty() && *segment != "crate").peekable();
        let mut words = words();
        // A facade such as `rand` re-exports from `rand_core`.
        let is_family = |first: &&str| path.strip_prefix(*first).is_some_and(|rest| rest.starts_with('_'));
        let is_empty = segments.peek().is_none();
        segments.next_if(is_family);
        let is_method = path.strip_prefix("_::").is_some_and(|name| given.ends_with(&format!("::{name}")));
        !is_empty && (is_method || segments.all(|segment| words.any(|word| word == segment)))
    })
}
