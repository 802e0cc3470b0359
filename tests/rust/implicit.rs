//! The user's code that `std` runs without a call in sight. Each case counts a tick, so it may not
//! change places with a look at the count.

use std::fs;

use rayon::prelude::*;

const PROGRAM: &str = "
    use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
    use std::{collections::*, fmt, iter, slice, str, vec};
    static TICKS: AtomicU8 = AtomicU8::new(0);
    fn tick() -> u8 { TICKS.fetch_add(1, SeqCst) }
    #[derive(PartialEq, Eq)]
    pub struct Own(u8);
    ITEMS
    pub fn f(mut it: TYPE) -> u8 { STEPS ticks }
";

const DROP: &str = "impl Drop for Own { fn drop(&mut self) { tick(); } }";
const CLONE: &str = "impl Clone for Own { fn clone(&self) -> Own { Own(tick()) } }";
const NEXT: &str =
    "impl Iterator for Own { type Item = u8; fn next(&mut self) -> Option<u8> { Some(tick()) } }";
const DEBUG: &str =
    "impl fmt::Debug for Own { fn fmt(&self, _: &mut fmt::Formatter) -> fmt::Result { tick(); Ok(()) } }";
const ORDER: &str = "
    impl PartialOrd for Own { fn partial_cmp(&self, other: &Own) -> Option<std::cmp::Ordering> { Some(self.cmp(other)) } }
    impl Ord for Own { fn cmp(&self, other: &Own) -> std::cmp::Ordering { tick(); self.0.cmp(&other.0) } }";

/// Items, the type of `it`, statements that prepare, and the one that ticks.
const CASES: [[&str; 4]; 24] = [
    [DEBUG, "Result<u8, Own>", "", "it.unwrap();"],
    [DEBUG, "&[Own; 2]", "", "assert_eq!(it[0], it[1]);"],
    ["", "&str", "let mut it = it.split(|_| tick() > 0);", "it.next();"],
    ["", "u8", "let mut it = Some((0..it).map(|_| tick())).unwrap();", "it.next();"],
    [NEXT, "Option<Own>", "let mut it = it.into_iter().flatten();", "it.next();"],
    [NEXT, "str::Bytes", "", "it.eq(Own(0));"],
    [DROP, "&mut vec::IntoIter<Own>", "", "it.any(|_| true);"],
    [DROP, "BTreeMap<u8, Own>", "let mut it = it.into_keys();", "it.next();"],
    [DROP, "Vec<Result<u8, Own>>", "let mut it = it.into_iter().flatten();", "it.next();"],
    [CLONE, "Own", "let it = move || { let own = &it; own.0 };", "let copy = it.clone();"],
    [CLONE, "iter::Cloned<slice::Iter<Own>>", "", "for _ in it {}"],
    [DEBUG, "btree_map::Range<u8, Own>", "", "for entry in it { format!(\"{entry:?}\"); }"],
    [ORDER, "&mut BinaryHeap<Own>", "", "it.retain(|own| own.0 > 0);"],
    [ORDER, "&std::ops::Range<Own>", "", "it.is_empty();"],
    ["", "&mut fmt::Formatter", "", "it.write_str(\"to a writer that ticks\");"],
    [
        "impl Iterator for Own { type Item = u8; fn next(&mut self) -> Option<u8> { None } }
         impl Own { fn reset(&mut self) { tick(); } }",
        "&mut Own",
        "",
        "it.by_ref().reset();",
    ],
    [
        "trait Look { fn peek(&mut self); } impl Look for str::Chars<'_> { fn peek(&mut self) { tick(); } }",
        "&str",
        "",
        "it.chars().peek();",
    ],
    [
        "static TABLE: [fn() -> u8; 1] = [tick];
         impl std::ops::Index<usize> for Own { type Output = fn() -> u8; fn index(&self, at: usize) -> &fn() -> u8 { &TABLE[at] } }",
        "&Own",
        "",
        "it[0]();",
    ],
    [
        "impl AsRef<std::path::Path> for Own { fn as_ref(&self) -> &std::path::Path { tick(); \"a\".as_ref() } }",
        "&[Own]",
        "",
        "it.iter().collect::<std::path::PathBuf>();",
    ],
    [
        "thread_local! { pub static FIRST: std::cell::Cell<u8> = std::cell::Cell::new(tick()); }",
        "&'static std::thread::LocalKey<std::cell::Cell<u8>>",
        "",
        "it.get();",
    ],
    [
        "#[derive(Debug)] pub struct Fault; impl std::error::Error for Fault {}
         impl fmt::Display for Fault { fn fmt(&self, _: &mut fmt::Formatter) -> fmt::Result { tick(); Ok(()) } }",
        "&std::io::Error",
        "",
        "it.to_string();",
    ],
    [
        "pub struct Kept(Own); impl std::borrow::Borrow<Own> for Kept { fn borrow(&self) -> &Own { tick(); &self.0 } }
         impl ToOwned for Own { type Owned = Kept; fn to_owned(&self) -> Kept { Kept(Own(0)) } }",
        "&std::borrow::Cow<Own>",
        "",
        "format!(\"{}\", it.0);",
    ],
    [
        "impl std::ops::Deref for Own { type Target = u8; fn deref(&self) -> &u8 { tick(); &self.0 } }",
        "&Option<std::pin::Pin<Own>>",
        "",
        "it.eq(it);",
    ],
    [
        "impl Default for Own { fn default() -> Own { Own(tick()) } }
         impl std::hash::Hasher for Own { fn finish(&self) -> u64 { 0 } fn write(&mut self, _: &[u8]) {} }",
        "&mut HashSet<u8, std::hash::BuildHasherDefault<Own>>",
        "",
        "it.insert(1);",
    ],
];

/// The exit code of `equiv` on the two orders.
fn verdict([items, ty, setup, step]: [&str; 4]) -> Option<i32> {
    let (folder, look) = (tempfile::tempdir().unwrap(), "let ticks = TICKS.load(SeqCst);");
    for (file, steps) in [("old.rs", [setup, look, step]), ("new.rs", [setup, step, look])] {
        let text = PROGRAM.replace("ITEMS", items).replace("TYPE", ty).replace("STEPS", &steps.concat());
        fs::write(folder.path().join(file), text).unwrap();
    }
    super::retreet(folder.path(), &["equiv", "old.rs", "new.rs"]).0
}

#[test]
fn a_step_that_runs_the_user_s_code_keeps_its_place() {
    CASES.par_iter().for_each(|&case| assert_eq!(verdict(case), Some(3), "{case:?}"));
}

#[test]
fn a_step_that_runs_none_may_move() {
    assert_eq!(verdict(["", "&str", "let mut it = it.split(' ');", "it.next();"]), Some(0));
    assert_eq!(verdict([DEBUG, "&mut BinaryHeap<u8>", "", "it.retain(|own| *own > 0);"]), Some(0));
}
