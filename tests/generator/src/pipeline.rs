//! A long pipeline whose best schedule is known, for measuring how the tool scales.

use crate::layout::{Statement, function};

/// `passes` passes, each of which reads the field that the one before it wrote. Every tenth goes
/// down with a value that the others finish on the way up, so the fewest walks are `⌈passes / 10⌉`.
pub fn pipeline(passes: usize) -> String {
    let goes_down = |pass: usize| pass.is_multiple_of(10);
    let start = |pass| Statement::Line(format!("Pass{pass}(n{});", if goes_down(pass) { ", 0" } else { "" }));
    let mut functions = vec![function("Main(n)", &(0..passes).map(start).collect::<Vec<_>>())];
    for pass in 0..passes {
        let (name, read, written) = (format!("Pass{pass}"), format!("f{pass}"), format!("f{}", pass + 1));
        let mut body = vec!["if (n == nil) return;".to_owned()];
        let head = if goes_down(pass) {
            body.push(format!("n.{written} = above + n.{read};"));
            body.extend(["l", "r"].map(|child| format!("{name}(n.{child}, n.{written});")));
            format!("{name}(n, above)")
        } else {
            body.extend(["l", "r"].map(|child| format!("{name}(n.{child});")));
            body.push(format!("n.{written} = n.{read} + n.l.{written} + n.r.{written};"));
            format!("{name}(n)")
        };
        functions.push(function(&head, &body.into_iter().map(Statement::Line).collect::<Vec<_>>()));
    }
    functions.join("\n")
}
