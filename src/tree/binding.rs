//! A tree as one program sees it: the key of each member, and where each node stands.
//!
//! Once a tree is bound, every member that the program mentions holds a value of its kind or is
//! absent, at every node that the program can reach.

use index_vec::IndexVec;
use retreet_grammar::{MemberId, MemberKind, Program, Type};

use super::json::{Document, Json, NAN};
use super::{Key, NodeId, NodePath, Step, Tree, TreeError, describe};

/// What a run needs to know of its input, and still knows after children have changed places.
#[derive(Debug)]
pub(crate) struct Binding {
    pub keys: IndexVec<MemberId, Key>,
    /// By node; `None` for the root, and for objects that the program cannot reach.
    origins: Vec<Option<Origin>>,
}

/// Where a node stands in the input.
#[derive(Clone, Copy, Debug)]
struct Origin {
    parent: NodeId,
    key: Key,
    index: Option<u32>,
}

impl Binding {
    /// Checks the tree against the program's members, and makes floats of the numbers in float fields.
    pub fn new(program: &Program, tree: &mut Tree) -> Result<Binding, TreeError> {
        let keys: IndexVec<_, _> = program.members.iter().map(|member| tree.key(&member.name)).collect();
        let mut binding = Binding { keys: keys.clone(), origins: vec![None; tree.size()] };
        let mut unchecked = Vec::from_iter(tree.root());
        while let Some(node) = unchecked.pop() {
            let first_child = unchecked.len();
            for (member, &key) in program.members.iter().zip(&keys) {
                binding.check(&mut tree.document, node, key, member.kind, &mut unchecked).map_err(
                    |(index, message)| {
                        let mut path = binding.path(tree, node);
                        path.0.push(Step::Member(member.name.clone()));
                        path.0.extend(index.map(Step::Index));
                        TreeError::Value { path: path.to_string(), message }
                    },
                )?;
            }
            unchecked[first_child..].reverse();
        }
        Ok(binding)
    }

    /// The path to a node in the input.
    pub fn path(&self, tree: &Tree, mut node: NodeId) -> NodePath {
        let mut steps = Vec::new();
        while let Some(origin) = self.origins[node.index()] {
            steps.extend(origin.index.map(|index| Step::Index(index as usize)));
            steps.push(Step::Member(tree.name(origin.key).into()));
            node = origin.parent;
        }
        steps.reverse();
        NodePath(steps)
    }

    /// Checks one member of a node, and adds the nodes that it holds to `children`.
    /// An error in a list comes with the index of the item.
    fn check(
        &mut self,
        document: &mut Document,
        parent: NodeId,
        key: Key,
        kind: MemberKind,
        children: &mut Vec<NodeId>,
    ) -> Result<(), (Option<usize>, String)> {
        let Some(json) = document.get(parent, key) else { return Ok(()) };
        let mut adopt = |child: NodeId, index| {
            self.origins[child.index()] = Some(Origin { parent, key, index });
            children.push(child);
        };
        match (kind, json) {
            (MemberKind::Child | MemberKind::List, Json::Null) => {}
            (MemberKind::Child, Json::Object(child)) => adopt(child, None),
            (MemberKind::Child, _) => {
                return Err((None, mismatch(document, "a child (an object or null)", json)));
            }
            (MemberKind::List, Json::Array(array)) => {
                for (index, &item) in document.items(array).iter().enumerate() {
                    let Json::Object(child) = item else {
                        return Err((Some(index), mismatch(document, "a node (an object)", item)));
                    };
                    adopt(child, Some(index as u32));
                }
            }
            (MemberKind::List, _) => {
                return Err((None, mismatch(document, "a list of children (an array)", json)));
            }
            (MemberKind::Field(ty), _) => {
                let value = field(document, ty, json).map_err(|message| (None, message))?;
                if value != json {
                    document.set(parent, key, value);
                }
            }
        }
        Ok(())
    }
}

/// `json` as the value of a field of type `ty`.
fn field(document: &Document, ty: Type, json: Json) -> Result<Json, String> {
    let wrong_type = || mismatch(document, describe(ty), json);
    match (ty, json) {
        (Type::Int, Json::Int(_)) | (Type::Float, Json::Float(_)) | (Type::String, Json::String(_)) => {
            Ok(json)
        }
        (Type::Int, Json::Digits(text)) if !document.text(text).contains(['.', 'e', 'E']) => {
            let digits = document.text(text);
            let out_of_range = |_| {
                format!("{} is out of range: integers go from {} to {}", shorten(digits), i64::MIN, i64::MAX)
            };
            digits.parse().map(Json::Int).map_err(out_of_range)
        }
        (Type::Float, Json::Int(value)) => Ok(Json::Float(value as f64)),
        (Type::Float, Json::Digits(text)) => {
            document.text(text).parse().map(Json::Float).map_err(|_| wrong_type())
        }
        (Type::Float, Json::String(text)) if document.text(text) == NAN => Ok(Json::Float(f64::NAN)),
        _ => Err(wrong_type()),
    }
}

/// Says that `found` stands where something else is wanted.
pub(super) fn mismatch(document: &Document, wanted: &str, found: Json) -> String {
    let found = match found {
        Json::Null => "null".into(),
        Json::Bool(value) => value.to_string(),
        Json::Int(value) => value.to_string(),
        Json::Float(value) => format!("{value:?}"),
        Json::Digits(text) => shorten(document.text(text)),
        Json::String(text) => format!("the string {:?}", shorten(document.text(text))),
        Json::Array(_) => "an array".into(),
        Json::Object(_) => "an object".into(),
    };
    format!("expected {wanted}, found {found}")
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}
