//! JSON of any depth, held in arenas so that reading, copying, printing and dropping never recurse.
//!
//! A document prints as it was read, but for white space and the spelling of escapes: keys keep
//! their order and numbers their digits. This folder needs nothing but the standard library.

mod path;
mod read;
mod write;

use std::collections::HashMap;
use std::sync::Arc;

pub use path::{NodePath, Step};
pub use read::TreeError;
pub use write::{NAN, write_float, write_string};

/// The name of an entry. A document has one key for each name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(u32);

/// An object of one document, and of its copies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(u32);

impl ObjectId {
    /// Its number. Objects are numbered from zero as they are added.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An array of one document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ArrayId(u32);

/// A string of one document, or the digits of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextId(u32);

/// A value of one document.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Json {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// A number that would not print as it was written if it were an `Int` or a `Float`.
    Digits(TextId),
    String(TextId),
    Array(ArrayId),
    Object(ObjectId),
}

/// A root value and everything below it.
#[derive(Clone, Debug, Default)]
pub struct Document {
    /// The outermost value.
    pub root: Json,
    names: Arc<Names>,
    /// Each is sorted by key, so that a wide object is still quick to search.
    objects: Vec<Vec<Entry>>,
    arrays: Vec<Vec<Json>>,
    texts: Vec<String>,
}

/// How many entries each object of a document had at some time.
pub struct Extent(Vec<u32>);

#[derive(Clone, Debug, Default)]
struct Names {
    keys: HashMap<Arc<str>, Key>,
    names: Vec<Arc<str>>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    key: Key,
    /// How many entries of its object come before it in the text.
    rank: u32,
    value: Json,
}

impl Document {
    /// The key for a name, made if it is new.
    pub fn key(&mut self, name: &str) -> Key {
        if let Some(&key) = self.names.keys.get(name) {
            return key;
        }
        let Names { keys, names } = Arc::make_mut(&mut self.names);
        let (name, key) = (Arc::<str>::from(name), Key(names.len() as u32));
        names.push(name.clone());
        keys.insert(name, key);
        key
    }

    /// The name of a key.
    pub fn name(&self, key: Key) -> &str {
        &self.names.names[key.0 as usize]
    }

    /// How many objects have been added.
    pub fn object_count(&self) -> usize {
        self.objects.len()
    }

    /// Adds an empty object, which nothing refers to yet.
    pub fn add_object(&mut self) -> ObjectId {
        self.objects.push(Vec::new());
        ObjectId(self.objects.len() as u32 - 1)
    }

    /// Adds an array, which nothing refers to yet.
    pub fn add_array(&mut self, items: Vec<Json>) -> ArrayId {
        self.arrays.push(items);
        ArrayId(self.arrays.len() as u32 - 1)
    }

    /// Adds a text, which nothing refers to yet.
    pub fn add_text(&mut self, text: String) -> TextId {
        self.texts.push(text);
        TextId(self.texts.len() as u32 - 1)
    }

    /// The items of an array.
    pub fn items(&self, array: ArrayId) -> &[Json] {
        &self.arrays[array.0 as usize]
    }

    /// The items of an array, to change them.
    pub fn items_mut(&mut self, array: ArrayId) -> &mut Vec<Json> {
        &mut self.arrays[array.0 as usize]
    }

    /// A text.
    pub fn text(&self, text: TextId) -> &str {
        &self.texts[text.0 as usize]
    }

    /// A text, to change it.
    pub fn text_mut(&mut self, text: TextId) -> &mut String {
        &mut self.texts[text.0 as usize]
    }

    /// The value under a key.
    pub fn get(&self, object: ObjectId, key: Key) -> Option<Json> {
        let entries = &self.objects[object.index()];
        entries.binary_search_by_key(&key, |entry| entry.key).ok().map(|at| entries[at].value)
    }

    /// Puts a value under a key. A new key goes last.
    pub fn set(&mut self, object: ObjectId, key: Key, value: Json) {
        let entries = &mut self.objects[object.index()];
        match entries.binary_search_by_key(&key, |entry| entry.key) {
            Ok(at) => entries[at].value = value,
            Err(at) => {
                if entries.len() == entries.capacity() {
                    // Doubling would nearly double a large tree for one new field in each node.
                    entries.reserve_exact(1 + entries.len() / 2);
                }
                entries.insert(at, Entry { key, rank: entries.len() as u32, value });
            }
        }
    }

    /// Takes a key out of an object.
    pub fn remove(&mut self, object: ObjectId, key: Key) {
        let entries = &mut self.objects[object.index()];
        if let Ok(at) = entries.binary_search_by_key(&key, |entry| entry.key) {
            let removed = entries.remove(at);
            entries.iter_mut().filter(|entry| entry.rank > removed.rank).for_each(|entry| entry.rank -= 1);
        }
    }

    /// How many entries each object has.
    pub fn extent(&self) -> Extent {
        Extent(self.objects.iter().map(|entries| entries.len() as u32).collect())
    }

    /// Of the entries that were added since, drops those that say no more than their absence, and
    /// sorts the others by name. The text then does not tell in which order they were added.
    pub fn settle(&mut self, since: &Extent) {
        let Self { objects, names, texts, .. } = self;
        let is_zero = |value: Json| match value {
            Json::Null | Json::Int(0) => true,
            Json::Float(number) => number.to_bits() == 0,
            Json::String(text) => texts[text.0 as usize].is_empty(),
            _ => false,
        };
        let mut added: Vec<usize> = Vec::new();
        for (entries, &old) in objects.iter_mut().zip(&since.0) {
            entries.retain(|entry| entry.rank < old || !is_zero(entry.value));
            added.extend((0..entries.len()).filter(|&at| entries[at].rank >= old));
            added.sort_unstable_by_key(|&at| &names.names[entries[at].key.0 as usize]);
            added.drain(..).zip(old..).for_each(|(at, rank)| entries[at].rank = rank);
        }
    }

    /// The entries of an object, in the order of the text.
    pub fn entries(&self, object: ObjectId) -> Vec<(Key, Json)> {
        let entries = &self.objects[object.index()];
        let mut ordered = vec![(Key(0), Json::Null); entries.len()];
        for entry in entries {
            ordered[entry.rank as usize] = (entry.key, entry.value);
        }
        ordered
    }
}
