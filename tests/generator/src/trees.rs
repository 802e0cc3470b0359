//! Trees as JSON: every small shape, and random larger ones.

use itertools::Itertools;

use crate::Dice;

/// The strings that generated programs mention and generated trees hold.
pub(crate) const WORDS: [&str; 4] = ["", "a", "bold", "né"];

/// The type of a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Type {
    Int,
    Float,
    String,
}

impl Type {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Float => "float",
            Type::String => "string",
        }
    }
}

/// What the nodes of a tree may hold, by name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Members {
    pub children: Vec<String>,
    pub lists: Vec<String>,
    pub fields: Vec<(String, Type)>,
}

impl Members {
    /// The members in a text's `children` and `fields` lines. A text from
    /// [`program`](crate::program()) declares all of its members so.
    pub fn declared_in(text: &str) -> Members {
        let declared = |keyword: &'static str| {
            let lines = text.lines().filter_map(move |line| line.strip_prefix(keyword)?.split_once(';'));
            lines.flat_map(|(items, _)| items.split(',')).map(str::trim)
        };
        let field = |item: &str| {
            let (name, ty) = item.split_once(':').unwrap_or((item, "int"));
            let ty = [Type::Float, Type::String].into_iter().find(|known| known.name() == ty.trim());
            (name.trim().into(), ty.unwrap_or(Type::Int))
        };
        Members {
            children: declared("children ").filter(|item| !item.ends_with("[]")).map(String::from).collect(),
            lists: declared("children ")
                .filter_map(|item| item.strip_suffix("[]"))
                .map(String::from)
                .collect(),
            fields: declared("fields ").map(field).collect(),
        }
    }

    pub(crate) fn declarations(&self) -> String {
        let lists = self.lists.iter().map(|list| format!("{list}[]"));
        let mut fields = self.fields.iter().map(|(name, ty)| match ty {
            Type::Int => name.clone(),
            _ => format!("{name}: {}", ty.name()),
        });
        format!(
            "children {};\nfields {};\n",
            self.children.iter().cloned().chain(lists).join(", "),
            fields.join(", ")
        )
    }

    /// The children and then the lists. A shape names one by its index here.
    fn branches(&self) -> usize {
        self.children.len() + self.lists.len()
    }
}

/// The nodes under each node, each with the index of its branch. The root is node 0.
type Shape = Vec<Vec<(usize, usize)>>;

/// Every shape of at most `max_nodes` nodes once, smallest first, with random values in the fields.
/// Two children give 23 shapes up to four nodes and 197 up to six; four give 168 up to four.
pub fn trees(members: &Members, max_nodes: usize, seed: u64) -> Vec<String> {
    let mut dice = Dice::new(seed);
    let mut trees = vec!["null".to_owned()];
    // A shape grows only at the end of its preorder, so each arises once. With it goes the path
    // from the root to its last node.
    let mut shapes: Vec<(Shape, Vec<usize>)> = vec![(vec![vec![]], vec![0])];
    for size in 1..=max_nodes {
        trees.extend(shapes.iter().map(|(shape, _)| json(shape, members, &mut dice)));
        let mut larger = Vec::new();
        for (shape, path) in shapes.iter().filter(|_| size < max_nodes) {
            for (depth, &parent) in path.iter().enumerate() {
                let first = shape[parent]
                    .last()
                    .map_or(0, |&(last, _)| last + usize::from(last < members.children.len()));
                for branch in first..members.branches() {
                    let mut shape = shape.clone();
                    shape[parent].push((branch, size));
                    shape.push(Vec::new());
                    larger.push((shape, [&path[..=depth], &[size]].concat()));
                }
            }
        }
        shapes = larger;
    }
    trees
}

/// A tree of `nodes` nodes, if the members have room for them. Half of all trees are deep and thin.
pub fn random_tree(members: &Members, nodes: usize, seed: u64) -> String {
    if nodes == 0 {
        return "null".into();
    }
    let mut dice = Dice::new(seed);
    let mut shape: Shape = vec![vec![]];
    let mut vacancies = (0..members.branches()).map(|branch| (0, branch)).collect_vec();
    let reach = if dice.percent(50) { 2 * members.branches() } else { usize::MAX };
    while shape.len() < nodes && !vacancies.is_empty() {
        let at = dice.between(vacancies.len().saturating_sub(reach), vacancies.len() - 1);
        let ((parent, branch), node) = (vacancies[at], shape.len());
        if branch < members.children.len() {
            vacancies.swap_remove(at);
        }
        shape[parent].push((branch, node));
        shape.push(Vec::new());
        vacancies.extend((0..members.branches()).map(|branch| (node, branch)));
    }
    json(&shape, members, &mut dice)
}

/// Prints without recursion, since a random tree may be deep.
fn json(shape: &Shape, members: &Members, dice: &mut Dice) -> String {
    let mut text = String::new();
    // A node, or else text that is ready.
    let mut pending: Vec<Result<usize, String>> = vec![Ok(0)];
    while let Some(piece) = pending.pop() {
        let node = match piece {
            Ok(node) => node,
            Err(ready) => {
                text += &ready;
                continue;
            }
        };
        let present = members.fields.iter().filter(|_| dice.percent(95)).collect_vec();
        let fields = present.iter().map(|(name, ty)| format!("\"{name}\": {}", value(*ty, dice))).join(", ");
        let mut comma = if fields.is_empty() { "" } else { ", " };
        let mut pieces = vec![Err(format!("{{{fields}"))];
        for (branch, name) in members.children.iter().chain(&members.lists).enumerate() {
            let (open, close) = if branch < members.children.len() { ("", "") } else { ("[", "]") };
            let under = shape[node]
                .iter()
                .filter(|&&(at, _)| at == branch)
                .map(|&(_, child)| Ok(child))
                .collect_vec();
            if !under.is_empty() {
                pieces.push(Err(format!("{comma}\"{name}\": {open}")));
                pieces.extend(Itertools::intersperse(under.into_iter(), Err(", ".into())));
                pieces.push(Err(close.into()));
                comma = ", ";
            }
        }
        pieces.push(Err("}".into()));
        pending.extend(pieces.into_iter().rev());
    }
    text
}

/// Mostly near the constants of generated programs, so that guards go both ways.
fn value(ty: Type, dice: &mut Dice) -> String {
    let small = if dice.percent(60) { dice.between(0, 4) as i64 } else { dice.between(0, 40) as i64 - 10 };
    match ty {
        Type::Int if dice.percent(2) => dice.pick(&[i64::MAX, i64::MIN]).to_string(),
        Type::Int => small.to_string(),
        Type::Float => format!("{:?}", small as f64 / dice.pick(&[1.0, 2.0, 10.0])),
        Type::String => format!("\"{}\"", dice.pick(&WORDS)),
    }
}
