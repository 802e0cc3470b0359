//! The `retreet` program, run as a user runs it, each test in a folder of its own.

mod diffs;
mod graph;
#[cfg(unix)]
mod manual;
mod running;
mod rust;
mod rust_equiv;
mod shell;
mod transforming;
mod usage;
mod verdicts;
#[cfg(unix)]
mod writing;

/// Two passes that fuse into one.
const PASSES: &str = "\
// Doubles, then sums.
Main(n) {
    Double(n);
    return Sum(n);
}

Double(n) {
    if (n == nil) return;
    n.v *= 2;
    Double(n.l);
    Double(n.r);
}

Sum(n) {
    if (n == nil) return 0;
    return n.v + Sum(n.l) + Sum(n.r);
}
";

/// Two passes that cannot fuse: the second needs the result of the first.
const APART: &str = "\
Main(n) {
    total = Total(n);
    Share(n, total);
}

Total(n) {
    if (n == nil) return 0;
    return n.v + Total(n.next);
}

Share(n, total) {
    if (n == nil) return;
    n.share = 1000 * n.v / total;
    Share(n.next, total);
}
";

/// Races on the left child, if the argument is 7.
const RACY: &str = "\
Main(n, key) {
    { Set(n.l, key); || x = Get(n); }
    return x;
}

Set(n, key) {
    if (key == 7) n.v = 1;
}

Get(n) {
    return n.l.v;
}
";
