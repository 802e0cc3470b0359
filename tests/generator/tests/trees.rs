//! The enumeration of shapes is complete: the counts are those of the known sequences.

use itertools::Itertools;
use retreet_generator::{Members, random_tree, trees};

#[test]
fn every_shape_comes_once() {
    // Sums of the Catalan numbers, of their ternary kind, and of the Catalan numbers one step later.
    for (declaration, count) in [("children l, r;", 65), ("children l, m, r;", 345), ("children kids[];", 24)]
    {
        let shapes = trees(&Members::declared_in(declaration), 5, 0);
        assert_eq!((shapes.len(), shapes.iter().unique().count()), (count, count), "{declaration}");
    }
}

#[test]
fn a_random_tree_has_the_nodes_that_were_asked_for() {
    let members = Members::declared_in("children next, kids[];\nfields v, s: string;");
    assert_eq!(random_tree(&members, 50_000, 3).matches('{').count(), 50_000);
}
