//! A small tree as text for a person:
//!
//! ```text
//! root  k = 1
//! ├─ l  name = "a"  ◀ race on `v`
//! │  └─ kids[0]
//! └─ r
//! ```

use itertools::Itertools;

use crate::tree::{NodeId, NodePath, Step, Tree, Value};

/// One line for each node, without a final line end. `mark` is a node and what to say of it.
pub(super) fn draw(tree: &Tree, mark: Option<(&NodePath, String)>) -> String {
    let Some(root) = tree.root() else { return "nil (the empty tree)".into() };
    let mut lines = Vec::new();
    // Each node with its path, the start of its own line, and the start of the lines below it.
    let mut pending = vec![(root, NodePath::default(), "root".to_owned(), String::new())];
    while let Some((node, path, label, indent)) = pending.pop() {
        let note = mark.as_ref().filter(|(marked, _)| **marked == path).map(|(_, note)| format!("◀ {note}"));
        lines.push([Some(label), fields(tree, node), note].into_iter().flatten().join("  "));
        for (from_last, (steps, child)) in tree.children(node).into_iter().rev().enumerate() {
            let (branch, stem) = if from_last == 0 { ("└─ ", "   ") } else { ("├─ ", "│  ") };
            let name = steps.iter().map(Step::to_string).join("");
            let label = format!("{indent}{branch}{}", name.trim_start_matches('.'));
            pending.push((
                child,
                NodePath([path.0.clone(), steps].concat()),
                label,
                format!("{indent}{stem}"),
            ));
        }
    }
    lines.join("\n")
}

fn fields(tree: &Tree, node: NodeId) -> Option<String> {
    let mut fields = tree.keys(node).filter_map(|key| {
        let name = tree.name(key);
        Some(match tree.field(node, key)? {
            Value::Int(value) => format!("{name} = {value}"),
            Value::Float(value) => format!("{name} = {value:?}"),
            Value::String(text) => format!("{name} = {text:?}"),
        })
    });
    Some(fields.join(", ")).filter(|text| !text.is_empty())
}
