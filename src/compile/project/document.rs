//! Turns a JSON document into nodes, and puts the nodes back into it after a run.
//!
//! Each node returns to the object that it came from, so keys that the program does not mention
//! stay, and move with their node.

use std::collections::HashMap;

use crate::json::{Document, Json, NAN, NodePath, ObjectId, Step, TreeError};
use crate::record::{Record, Sink, Source, Value, Values, descend};

/// The tree in a document.
pub fn load<N: Record>(document: &mut Document) -> Result<Option<N>, TreeError> {
    let root = document.root;
    let mut reader = Reader { document, object: None, path: Vec::new(), error: None };
    let root = reader.node(root, "an object or null");
    reader.error.map_or(Ok(root), Err)
}

struct Reader<'a> {
    document: &'a mut Document,
    object: Option<ObjectId>,
    /// The members and indices that lead to the value that is being read.
    path: Vec<Result<&'static str, usize>>,
    error: Option<TreeError>,
}

impl Reader<'_> {
    fn member<T: Default>(&mut self, name: &'static str, read: impl FnOnce(&mut Self, Json) -> T) -> T {
        let key = self.document.key(name);
        let Some(json) = self.object.and_then(|object| self.document.get(object, key)) else {
            return T::default();
        };
        self.path.push(Ok(name));
        let value = read(self, json);
        self.path.pop();
        value
    }

    fn node<N: Record>(&mut self, json: Json, wanted: &str) -> Option<N> {
        let object = match json {
            Json::Object(object) => object,
            Json::Null => return None,
            _ => return self.refuse(wanted),
        };
        let parent = self.object.replace(object);
        let node = descend(|| N::load(self));
        self.object = parent;
        Some(node)
    }

    fn refuse<T: Default>(&mut self, wanted: &str) -> T {
        let step = |step: &Result<&str, usize>| step.map_or_else(Step::Index, |name| Step::Member(name.into()));
        self.error.get_or_insert_with(|| TreeError::Value {
            path: NodePath(self.path.iter().map(step).collect()).to_string(),
            message: format!("expected {wanted}"),
        });
        T::default()
    }
}

impl Values for Reader<'_> {
    fn int(&mut self, name: &'static str) -> i64 {
        self.member(name, |reader, json| {
            let number = match json {
                Json::Int(number) => Some(number),
                Json::Digits(digits) => reader.document.text(digits).parse().ok(),
                _ => None,
            };
            number.unwrap_or_else(|| reader.refuse("an integer of 64 bits"))
        })
    }

    fn float(&mut self, name: &'static str) -> f64 {
        self.member(name, |reader, json| {
            let number = match json {
                Json::Int(number) => Some(number as f64),
                Json::Float(number) => Some(number),
                Json::Digits(digits) => reader.document.text(digits).parse().ok(),
                Json::String(text) if reader.document.text(text) == NAN => Some(f64::NAN),
                _ => None,
            };
            number.unwrap_or_else(|| reader.refuse("a float"))
        })
    }

    fn string(&mut self, name: &'static str) -> String {
        self.member(name, |reader, json| match json {
            Json::String(text) => reader.document.text(text).to_owned(),
            _ => reader.refuse("a string"),
        })
    }
}

impl<N: Record> Source<N> for Reader<'_> {
    fn child(&mut self, name: &'static str) -> Option<N> {
        self.member(name, |reader, json| reader.node(json, "a child (an object or null)"))
    }

    fn list(&mut self, name: &'static str) -> Vec<N> {
        self.member(name, |reader, json| {
            let items = match json {
                Json::Array(array) => reader.document.items(array).to_vec(),
                Json::Null => Vec::new(),
                _ => reader.refuse("a list of children (an array)"),
            };
            let nodes = items.into_iter().enumerate().filter_map(|(index, item)| {
                const WANTED: &str = "a node (an object)";
                reader.path.push(Err(index));
                let node = reader.node(item, WANTED).or_else(|| reader.refuse(WANTED));
                reader.path.pop();
                node
            });
            nodes.collect()
        })
    }
}

/// The object that each node came from, by the node's address: a run moves no node in memory.
pub struct Origins(HashMap<usize, ObjectId>);

impl Origins {
    /// Pairs the nodes of a tree, just loaded, with the objects of its document.
    pub fn of<N: Record>(root: Option<&N>, document: &mut Document) -> Self {
        let (mut origins, json) = (Self(HashMap::new()), document.root);
        if let Some(root) = root {
            pair(root, json, document, &mut origins);
        }
        origins
    }

    /// Writes a node and all below it into their objects.
    pub fn save<N: Record>(&self, node: Option<&N>, document: &mut Document) -> Json {
        let Some(node) = node else { return Json::Null };
        let object = self.0[&std::ptr::from_ref(node).addr()];
        descend(|| node.save(&mut Writer { document, origins: self, object }));
        Json::Object(object)
    }
}

fn pair<N: Record>(node: &N, json: Json, document: &mut Document, origins: &mut Origins) {
    if let Json::Object(object) = json {
        origins.0.insert(std::ptr::from_ref(node).addr(), object);
        descend(|| node.save(&mut Pairing { document, origins, object }));
    }
}

struct Pairing<'a> {
    document: &'a mut Document,
    origins: &'a mut Origins,
    object: ObjectId,
}

impl<N: Record> Sink<N> for Pairing<'_> {
    fn field(&mut self, _: &'static str, _: Value) {}

    fn child(&mut self, name: &'static str, child: Option<&N>) {
        let key = self.document.key(name);
        if let Some((child, json)) = child.zip(self.document.get(self.object, key)) {
            pair(child, json, self.document, self.origins);
        }
    }

    fn list(&mut self, name: &'static str, nodes: &[N]) {
        let key = self.document.key(name);
        if let Some(Json::Array(array)) = self.document.get(self.object, key) {
            for (index, node) in nodes.iter().enumerate() {
                pair(node, self.document.items(array)[index], self.document, self.origins);
            }
        }
    }
}

struct Writer<'a> {
    document: &'a mut Document,
    origins: &'a Origins,
    object: ObjectId,
}

impl Writer<'_> {
    fn set(&mut self, name: &str, json: Json) {
        let key = self.document.key(name);
        self.document.set(self.object, key, json);
    }
}

impl<N: Record> Sink<N> for Writer<'_> {
    fn field(&mut self, name: &'static str, value: Value) {
        let json = to_json(value, self.document);
        self.set(name, json);
    }

    fn child(&mut self, name: &'static str, child: Option<&N>) {
        let json = self.origins.save(child, self.document);
        self.set(name, json);
    }

    fn list(&mut self, _: &'static str, nodes: &[N]) {
        for node in nodes {
            self.origins.save(Some(node), self.document);
        }
    }
}

/// A value as a part of a document.
pub fn to_json(value: Value, document: &mut Document) -> Json {
    match value {
        Value::Int(number) => Json::Int(number),
        Value::Float(number) => Json::Float(number),
        Value::String(text) => Json::String(document.add_text(text)),
    }
}
