//! How Rust gets from a variable to a node.
//!
//! Reading is plain, `n.l.r.v`, because a `Child` dereferences to a node of zeros when it is nil.
//! Writing goes through an `Option` at each child.

use retreet_grammar::{ElementId, MemberId, Path};

use super::Writer;
use super::footprint::Resource;
use crate::compile::code::{Code, block, text};

/// A path in which the variables of loops that count are spelt out.
#[derive(Clone)]
pub struct Route {
    /// The loop variable that it starts from, or `None` for the function's node.
    pub root: Option<ElementId>,
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub enum Step {
    Child(MemberId),
    /// The node of a list at the index that a variable holds.
    Item(MemberId, String),
    /// The node so many children down whose address a variable holds.
    Descendant(String, usize),
}

impl Route {
    /// What Rust borrows to reach `member` of the node, or all of the node.
    pub fn resource(&self, member: Option<MemberId>) -> Resource {
        let first = match self.steps.first() {
            None => member,
            Some(&Step::Child(first) | &Step::Item(first, _)) => Some(first),
            Some(Step::Descendant(..)) => None,
        };
        Resource::Tree(self.root, first)
    }
}

/// A node that may be nil.
pub struct Reach {
    /// An `Option` of a reference, and the name that `node` knows its content by.
    pub guard: Option<(String, String)>,
    /// The node, as something that a dot can follow.
    pub node: String,
    /// The node as an argument.
    pub reference: String,
}

impl Reach {
    /// A statement that runs unless the node is nil.
    pub fn unless_nil(&self, statement: Code) -> Code {
        match &self.guard {
            Some((option, name)) => block(text(format!("if let Some({name}) = {option}")), statement),
            None => statement,
        }
    }
}

impl Writer<'_> {
    pub(super) fn route(&self, path: &Path) -> Route {
        let counted = path.element.and_then(|element| self.counted.get(&element));
        let mut route = counted.cloned().unwrap_or(Route { root: path.element, steps: Vec::new() });
        route.steps.extend(path.steps.iter().copied().map(Step::Child));
        route
    }

    pub(super) fn root(&self, root: Option<ElementId>) -> &str {
        root.map_or(&self.node, |element| &self.elements[element])
    }

    /// The node, for reading.
    pub(super) fn read(&self, route: &Route) -> String {
        let members = &self.unit.names.members;
        route.steps.iter().fold(self.root(route.root).to_owned(), |node, step| match step {
            Step::Child(child) => format!("{node}.{}", members[*child]),
            Step::Item(list, index) => format!("{node}.{}[{index}]", members[*list]),
            Step::Descendant(address, depth) => format!("{node}.descendant({address}, {depth})"),
        })
    }

    /// The node, for a call that only reads.
    pub(super) fn reach(&mut self, route: &Route) -> Reach {
        let node = self.read(route);
        match route.steps.last() {
            Some(&Step::Child(child)) => self.guarded(format!("{node}.get()"), Some(child)),
            Some(Step::Item(..)) => Reach { guard: None, reference: format!("&{node}"), node },
            Some(Step::Descendant(..)) | None => Reach { guard: None, reference: node.clone(), node },
        }
    }

    /// The node, for writing.
    pub(super) fn reach_mut(&mut self, route: &Route) -> Reach {
        let members = &self.unit.names.members;
        let root = self.root(route.root).to_owned();
        let start = Reach { guard: None, reference: root.clone(), node: root };
        route.steps.iter().fold(start, |Reach { guard, node, .. }, step| {
            let (option, child) = match step {
                Step::Item(list, index) => {
                    let node = format!("{node}.{}.nodes_mut()[{index}]", members[*list]);
                    return Reach { guard, reference: format!("&mut {node}"), node };
                }
                Step::Child(child) => (format!("{node}.{}.node_mut()", members[*child]), Some(*child)),
                Step::Descendant(address, depth) => {
                    (format!("{node}.descendant_mut({address}, {depth})"), None)
                }
            };
            match guard {
                Some((outer, name)) => self.guarded(format!("{outer}.and_then(|{name}| {option})"), child),
                None => self.guarded(option, child),
            }
        })
    }

    fn guarded(&mut self, option: String, child: Option<MemberId>) -> Reach {
        let wanted = child.map_or("owner", |child| &self.unit.names.members[child]);
        let name = self.children.entry(child).or_insert_with(|| self.scope.fresh(wanted)).clone();
        Reach { guard: Some((option, name.clone())), reference: name.clone(), node: name }
    }
}
