//! The trees that programs run on.
//!
//! A tree knows no program, so programs with different members can run on copies of one tree.
//! Which of its objects are nodes, and whether their fields have the right types, is settled by
//! [`Binding`] when a run starts.

mod binding;
mod json;
#[cfg(test)]
mod tests;
mod value;

use std::fmt;

use retreet_grammar::decode_text;

pub(crate) use binding::Binding;
pub use json::TreeError;
use json::{Document, Extent, Json};
pub(crate) use json::{Key, NodePath, ObjectId as NodeId, Step};
pub use value::Value;
pub(crate) use value::{constant, describe};

/// A tree, read from JSON and printed as JSON. The default is the empty tree, `null`.
///
/// A node is an object. A child is an object, `null` or absent; a list of children is an array; an
/// absent field is zero. Keys that a program does not mention pass through a run unchanged.
///
/// ```
/// let tree = retreet::Tree::from_json(r#"{"v":1, "l":{"v":2}, "r":null}"#)?;
/// assert_eq!(tree.to_json(), r#"{"v": 1, "l": {"v": 2}, "r": null}"#);
/// # Ok::<(), retreet::TreeError>(())
/// ```
#[derive(Clone, Default)]
pub struct Tree {
    document: Document,
}

impl Tree {
    /// Reads a tree from text, or from the bytes of a file in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// If it is not JSON, not an object or `null`, has a key twice in one object, nests more than
    /// 4,000,000 objects and arrays, or holds more than 100,000,000 values.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Tree, TreeError> {
        let text = decode_text(json.as_ref()).map_err(|error| TreeError::Encoding(error.to_string()))?;
        let document = Document::read(&text)?;
        match document.root {
            Json::Null | Json::Object(_) => Ok(Tree { document }),
            root => {
                let message = binding::mismatch(&document, "an object or null", root);
                Err(TreeError::Value { path: NodePath::default().to_string(), message })
            }
        }
    }

    /// The tree as one line of JSON. `Display` writes the same without holding it in memory.
    pub fn to_json(&self) -> String {
        self.to_string()
    }

    /// An upper bound on the number of nodes, and on their ids.
    pub(crate) fn size(&self) -> usize {
        self.document.object_count()
    }

    pub(crate) fn key(&mut self, name: &str) -> Key {
        self.document.key(name)
    }

    pub(crate) fn name(&self, key: Key) -> &str {
        self.document.name(key)
    }

    /// The keys of a node, in the order of the text.
    pub(crate) fn keys(&self, node: NodeId) -> impl Iterator<Item = Key> + use<> {
        self.document.entries(node).into_iter().map(|(key, _)| key)
    }

    pub(crate) fn root(&self) -> Option<NodeId> {
        as_node(self.document.root)
    }

    pub(crate) fn child(&self, node: NodeId, key: Key) -> Option<NodeId> {
        self.document.get(node, key).and_then(as_node)
    }

    /// The child at `index` in a list.
    pub(crate) fn element(&self, node: NodeId, list: Key, index: usize) -> Option<NodeId> {
        let Json::Array(array) = self.document.get(node, list)? else { return None };
        self.document.items(array).get(index).copied().and_then(as_node)
    }

    pub(crate) fn elements(&self, node: NodeId, list: Key) -> impl Iterator<Item = NodeId> {
        (0..).map_while(move |index| self.element(node, list, index))
    }

    /// The nodes directly under a node, each with the steps that lead to it.
    pub(crate) fn children(&self, node: NodeId) -> Vec<(Vec<Step>, NodeId)> {
        let mut children = Vec::new();
        for key in self.keys(node) {
            let member = || Step::Member(self.name(key).into());
            children.extend(self.child(node, key).map(|child| (vec![member()], child)));
            let elements = self.elements(node, key).enumerate();
            children.extend(elements.map(|(index, child)| (vec![member(), Step::Index(index)], child)));
        }
        children
    }

    pub(crate) fn has(&self, node: NodeId, key: Key) -> bool {
        self.document.get(node, key).is_some()
    }

    /// A field, unless it is absent.
    pub(crate) fn field(&self, node: NodeId, key: Key) -> Option<Value> {
        match self.document.get(node, key)? {
            Json::Int(value) => Some(Value::Int(value)),
            Json::Float(value) => Some(Value::Float(value)),
            Json::String(text) => Some(self.document.text(text).into()),
            _ => None,
        }
    }

    /// Adds an empty node that is not yet anyone's child.
    pub(crate) fn add_node(&mut self) -> NodeId {
        self.document.add_object()
    }

    pub(crate) fn set_root(&mut self, root: Option<NodeId>) {
        self.document.root = root.map_or(Json::Null, Json::Object);
    }

    pub(crate) fn set_child(&mut self, node: NodeId, key: Key, child: Option<NodeId>) {
        self.document.set(node, key, child.map_or(Json::Null, Json::Object));
    }

    pub(crate) fn set_elements(&mut self, node: NodeId, list: Key, children: &[NodeId]) {
        let items = children.iter().copied().map(Json::Object).collect();
        if let Some(Json::Array(array)) = self.document.get(node, list) {
            *self.document.items_mut(array) = items;
        } else {
            let array = self.document.add_array(items);
            self.document.set(node, list, Json::Array(array));
        }
    }

    pub(crate) fn set_field(&mut self, node: NodeId, key: Key, value: Value) {
        let json = match value {
            Value::Int(value) => Json::Int(value),
            Value::Float(value) => Json::Float(value),
            Value::String(text) => match self.document.get(node, key) {
                Some(Json::String(old)) => return *self.document.text_mut(old) = text,
                _ => Json::String(self.document.add_text(text)),
            },
        };
        self.document.set(node, key, json);
    }

    /// What [`Tree::settle`] needs to tell the members of the input from those that a run added.
    pub(crate) fn extent(&self) -> Extent {
        self.document.extent()
    }

    /// Leaves out the added members that are zero or nil, and sorts the others by name.
    pub(crate) fn settle(&mut self, input: &Extent) {
        self.document.settle(input);
    }

    /// Makes a member of a node absent.
    pub(crate) fn remove(&mut self, node: NodeId, key: Key) {
        self.document.remove(node, key);
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.document.fmt(f)
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

fn as_node(json: Json) -> Option<NodeId> {
    match json {
        Json::Object(node) => Some(node),
        _ => None,
    }
}
