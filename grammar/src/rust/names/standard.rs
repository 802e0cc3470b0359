//! The names of `std`, whose source is not read.

use crate::rust::workspace::Namespace;

const PRIMITIVES: &[&str] = &[
    "bool", "char", "str", "f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32",
    "u64", "u128", "usize",
];

/// The prelude's types and traits, by module.
const PRELUDE_TYPES: &[(&str, &str)] = &[
    ("option", "Option"),
    ("result", "Result"),
    ("vec", "Vec"),
    ("string", "String ToString"),
    ("boxed", "Box"),
    ("borrow", "ToOwned"),
    ("clone", "Clone"),
    ("cmp", "PartialEq PartialOrd Eq Ord"),
    ("convert", "AsRef AsMut Into From TryFrom TryInto"),
    ("default", "Default"),
    ("iter", "Iterator Extend IntoIterator DoubleEndedIterator ExactSizeIterator FromIterator"),
    ("marker", "Copy Send Sized Sync Unpin"),
    ("ops", "Drop Fn FnMut FnOnce"),
    ("future", "Future IntoFuture"),
];

const PRELUDE_VALUES: &[(&str, &str)] = &[
    ("option::Option", "Some None"),
    ("result::Result", "Ok Err"),
    ("mem", "drop size_of size_of_val align_of align_of_val"),
];

const MACROS: &str = "assert assert_eq assert_ne cfg column compile_error concat dbg debug_assert debug_assert_eq \
    debug_assert_ne env eprint eprintln file format format_args include include_bytes include_str line matches \
    module_path option_env panic print println stringify thread_local todo unimplemented unreachable vec write \
    writeln";

/// What the globs that are common in practice bring in.
const GLOBS: &[(&str, &str)] = &[
    ("std::cmp::Ordering", "Less Equal Greater"),
    ("std::option::Option", "Some None"),
    ("std::result::Result", "Ok Err"),
    ("std::ops::ControlFlow", "Continue Break"),
    ("std::ops::Bound", "Included Excluded Unbounded"),
    ("std::borrow::Cow", "Borrowed Owned"),
    ("std::sync::atomic::Ordering", "Relaxed Release Acquire AcqRel SeqCst"),
    ("std::collections::hash_map::Entry", "Occupied Vacant"),
    ("std::collections::btree_map::Entry", "Occupied Vacant"),
    ("std::io::prelude", "Read Write BufRead Seek"),
    ("std::cmp", "max min max_by min_by max_by_key min_by_key Ordering Reverse"),
    ("std::cell", "Cell RefCell Ref RefMut OnceCell LazyCell UnsafeCell"),
    ("std::rc", "Rc Weak"),
    (
        "std::collections",
        "HashMap HashSet BTreeMap BTreeSet VecDeque BinaryHeap LinkedList hash_map hash_set btree_map btree_set \
         vec_deque",
    ),
];

/// The traits of `std` outside the prelude that are imported for their methods, with those methods.
const TRAITS: &[(&str, &str)] = &[
    ("Any", "type_id"),
    ("Borrow", "borrow"),
    ("BorrowMut", "borrow_mut"),
    ("BufRead", "fill_buf consume read_until skip_until read_line split lines"),
    ("BuildHasher", "build_hasher hash_one"),
    ("Debug Display Binary Octal LowerHex UpperHex LowerExp UpperExp Pointer", "fmt"),
    ("Deref", "deref"),
    ("DerefMut", "deref_mut"),
    ("Error", "source description cause"),
    ("FromIterator", "from_iter"),
    ("FromStr", "from_str"),
    ("Hash", "hash hash_slice"),
    ("Hasher", "finish write write_u8 write_u16 write_u32 write_u64 write_u128 write_usize"),
    ("Hasher", "write_i8 write_i16 write_i32 write_i64 write_i128 write_isize"),
    ("IndexMut", "index_mut"),
    ("IsTerminal", "is_terminal"),
    ("OsStrExt", "as_bytes from_bytes encode_wide"),
    ("OsStringExt", "into_vec from_vec from_wide"),
    ("RangeBounds", "start_bound end_bound contains"),
    ("Read", "read read_exact read_to_end read_to_string read_vectored bytes take chain by_ref"),
    ("Seek", "seek rewind stream_position seek_relative"),
    ("TryFrom", "try_from"),
    ("TryInto", "try_into"),
    ("Write", "write writeln write_all write_fmt write_str write_char write_vectored flush"),
];

/// The traits whose one method has their name.
const OPERATORS: &str = "Add Sub Mul Div Rem Neg Not BitAnd BitOr BitXor Shl Shr Index Sum Product";

/// The methods for which a trait of `std` is imported.
pub(super) fn methods_of(path: &str) -> Vec<String> {
    let Some(name) = path.rsplit("::").next().filter(|_| is_std(path)) else { return Vec::new() };
    if lists(OPERATORS, name.trim_end_matches("Assign")) {
        return vec![name.replace("Assign", "_assign").to_lowercase()];
    }
    let listed = TRAITS.iter().filter(|(traits, _)| lists(traits, name));
    listed.flat_map(|(_, methods)| methods.split(' ')).map(str::to_owned).collect()
}

fn lists(names: &str, name: &str) -> bool {
    names.split(' ').any(|listed| listed == name)
}

/// Whether a canonical path leads into `std`.
pub(in crate::rust) fn is_std(path: &str) -> bool {
    path == "std" || path.starts_with("std::")
}

pub(in crate::rust) fn primitive(name: &str) -> Option<&'static str> {
    PRIMITIVES.iter().copied().find(|primitive| *primitive == name)
}

pub(super) fn prelude(name: &str, namespace: Namespace) -> Option<String> {
    let table = match namespace {
        Namespace::Type => PRELUDE_TYPES,
        Namespace::Value => PRELUDE_VALUES,
        Namespace::Macro => return lists(MACROS, name).then(|| format!("std::{name}")),
    };
    table.iter().find(|(_, names)| lists(names, name)).map(|(module, _)| format!("std::{module}::{name}"))
}

/// Whether a glob of this module brings in a name, if that is known.
pub(super) fn glob_has(module: &str, name: &str) -> Option<bool> {
    match module {
        "std::io" | "std::fmt" | "std::thread" if name == "Result" => Some(true),
        _ if module.starts_with("std::prelude") => Some(false),
        _ => GLOBS.iter().find(|(path, _)| *path == module).map(|(_, names)| lists(names, name)),
    }
}

/// Whether an item that cannot be read may be a trait.
pub(in crate::rust) fn may_be_trait(path: &str) -> bool {
    let name = path.rsplit("::").next().unwrap_or(path);
    if !is_std(path) {
        return name.starts_with(char::is_uppercase);
    }
    name.ends_with("Ext")
        || name.ends_with("Assign")
        || !methods_of(path).is_empty() && path != "std::io::Error" && path != "std::fmt::Error"
        || path.starts_with("std::os::") && name.starts_with(char::is_uppercase)
        || prelude(name, Namespace::Type).is_some_and(|it| it == path)
            && !lists("Option Result Vec String Box", name)
}

/// The canonical path of a member of something that cannot be read.
pub(super) fn member(parent: &str, name: &str) -> String {
    let is_collection = lists("HashMap HashSet BTreeMap BTreeSet VecDeque BinaryHeap LinkedList", name);
    match parent {
        _ if is_collection && parent.starts_with("std::collections::") => format!("std::collections::{name}"),
        "std::io::prelude" => format!("std::io::{name}"),
        _ if parent.starts_with("std::prelude::") => {
            let known = prelude(name, Namespace::Type).or_else(|| prelude(name, Namespace::Value));
            known.unwrap_or_else(|| format!("{parent}::{name}"))
        }
        _ => format!("{parent}::{name}"),
    }
}

/// Whether `std` has a macro of this name that needs no import.
pub(in crate::rust) fn is_prelude_macro(name: &str) -> bool {
    lists(MACROS, name)
}
