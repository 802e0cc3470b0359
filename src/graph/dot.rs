//! The graph as Graphviz text. Names appear only inside quoted labels.

use std::fmt::{self, Display, Formatter};

use super::{Graph, Group, Item};

impl Graph {
    pub fn dot(&self) -> impl Display {
        fmt::from_fn(|out| {
            writeln!(out, "digraph traversals {{")?;
            writeln!(out, r#"    graph [fontname = "monospace", style = "rounded", labeljust = "l"];"#)?;
            writeln!(out, r#"    node [fontname = "monospace", shape = "box", style = "rounded"];"#)?;
            writeln!(out, r#"    edge [fontname = "monospace"];"#)?;
            self.write_items(out, &self.items, "    ", &mut 0)?;
            for dependence in &self.dependences {
                let (earlier, later, label) = (dependence.earlier, dependence.later, &dependence.label);
                writeln!(out, "    t{earlier} -> t{later} [label = {}];", quoted(label))?;
            }
            writeln!(out, "}}")
        })
    }

    fn write_items(
        &self,
        out: &mut Formatter,
        items: &[Item],
        indent: &str,
        clusters: &mut usize,
    ) -> fmt::Result {
        items.iter().try_for_each(|item| match item {
            Item::Traversal(index) => {
                writeln!(out, "{indent}t{index} [label = {}];", quoted(&self.traversals[*index].label))
            }
            Item::Group(Group { name, extent, items }) => {
                let label = extent.as_ref().map_or(name.clone(), |extent| format!("{name}: {extent}"));
                *clusters += 1;
                writeln!(out, "{indent}subgraph cluster_{clusters} {{")?;
                writeln!(out, "{indent}    label = {};", quoted(&label))?;
                self.write_items(out, items, &format!("{indent}    "), clusters)?;
                writeln!(out, "{indent}}}")
            }
        })
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
