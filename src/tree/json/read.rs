//! Reads JSON without recursion. It is strict, except that any Unicode space may part two tokens.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::{Document, Entry, Json, Key, NodePath, Step};

/// How deep objects and arrays may nest.
const MAX_DEPTH: usize = 4_000_000;
/// How many values a document may hold.
const MAX_VALUES: usize = 100_000_000;

/// Why a tree was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TreeError {
    /// The bytes are neither UTF-8 nor UTF-16.
    Encoding(String),
    /// The text is not JSON, or passes a limit.
    Syntax {
        /// The line, counted from 1.
        line: usize,
        /// The character in that line, counted from 1.
        column: usize,
        /// What is wrong there.
        message: String,
    },
    /// A value does not belong where it stands.
    Value {
        /// Its JSON path, such as `$.l.kids[2].v`.
        path: String,
        /// What is wrong with it.
        message: String,
    },
}

impl TreeError {
    /// An error at the end of `before`.
    fn after(before: &str, message: String) -> Self {
        let ends = |end| before.matches(end).count();
        let line = 1 + ends("\n") + ends("\r") - ends("\r\n");
        let column = 1 + before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        TreeError::Syntax { line, column, message }
    }
}

impl fmt::Display for TreeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TreeError::Encoding(message) => f.write_str(message),
            TreeError::Syntax { line, column, message } => {
                write!(f, "line {line}, column {column}: {message}")
            }
            TreeError::Value { path, message } => write!(f, "at {path}: {message}"),
        }
    }
}

impl std::error::Error for TreeError {}

impl Document {
    /// Reads one value, which must be all of the text.
    pub fn read(text: &str) -> Result<Document, TreeError> {
        Reader::new(text, MAX_VALUES).document()
    }
}

struct Reader<'t> {
    text: &'t str,
    at: usize,
    document: Document,
    /// The objects and arrays that have begun and not ended, outermost first.
    open: Vec<Open>,
    /// The values so far of everything that is open.
    values: Vec<Json>,
    /// The keys so far of every open object.
    keys: Vec<Key>,
    max_values: usize,
    scratch: String,
}

/// An open object or array, and where its share of the reader's `values` and `keys` starts.
#[derive(Clone, Copy)]
struct Open {
    is_object: bool,
    values: usize,
    keys: usize,
}

impl Open {
    fn closer(self) -> u8 {
        if self.is_object { b'}' } else { b']' }
    }
}

impl<'t> Reader<'t> {
    fn new(text: &'t str, max_values: usize) -> Self {
        let (document, scratch) = Default::default();
        Reader { text, at: 0, document, open: vec![], values: vec![], keys: vec![], max_values, scratch }
    }

    fn document(mut self) -> Result<Document, TreeError> {
        for _ in 0..self.max_values {
            let Some(mut value) = self.begin_value()? else { continue };
            // Hand the value to what holds it, and close everything that ends with it.
            loop {
                let Some(&open) = self.open.last() else { return self.finish(value) };
                self.values.push(value);
                if self.accept(b',') {
                    self.begin_item(open)?;
                    break;
                }
                if !self.accept(open.closer()) {
                    return Err(self.expected(if open.is_object { "`,` or `}`" } else { "`,` or `]`" }));
                }
                value = self.close(open)?;
            }
        }
        Err(self.error(format!("the tree is too large: the limit is {} values", self.max_values)))
    }

    fn finish(mut self, root: Json) -> Result<Document, TreeError> {
        if self.peek().is_some() {
            return Err(self.expected("the end of the file"));
        }
        self.document.root = root;
        Ok(self.document)
    }

    /// Reads a whole value, or opens an object or array whose first value comes next.
    fn begin_value(&mut self) -> Result<Option<Json>, TreeError> {
        let value = match self.peek() {
            Some(bracket @ (b'{' | b'[')) => {
                if self.open.len() == MAX_DEPTH {
                    return Err(self.error(format!("the tree is too deep: the limit is {MAX_DEPTH} levels")));
                }
                self.at += 1;
                let open =
                    Open { is_object: bracket == b'{', values: self.values.len(), keys: self.keys.len() };
                self.open.push(open);
                if !self.accept(open.closer()) {
                    return self.begin_item(open).map(|()| None);
                }
                self.close(open)?
            }
            Some(b'"') => {
                let text = self.string()?.into_owned();
                Json::String(self.document.add_text(text))
            }
            Some(b'-' | b'0'..=b'9') => self.number()?,
            _ if self.skip("null") => Json::Null,
            _ if self.skip("true") => Json::Bool(true),
            _ if self.skip("false") => Json::Bool(false),
            _ => return Err(self.expected("a value")),
        };
        Ok(Some(value))
    }

    /// Reads what stands before a value: in an object, its key.
    fn begin_item(&mut self, open: Open) -> Result<(), TreeError> {
        if !open.is_object {
            return Ok(());
        }
        if self.peek() != Some(b'"') {
            return Err(self.expected("a key in double quotes"));
        }
        let name = self.string()?;
        self.keys.push(self.document.key(&name));
        if self.accept(b':') { Ok(()) } else { Err(self.expected("`:`")) }
    }

    fn close(&mut self, open: Open) -> Result<Json, TreeError> {
        let value = if open.is_object {
            let pairs = self.keys[open.keys..].iter().zip(&self.values[open.values..]).zip(0..);
            let mut entries: Vec<_> =
                pairs.map(|((&key, &value), rank)| Entry { key, rank, value }).collect();
            entries.sort_unstable_by_key(|entry| entry.key);
            if let Some(pair) = entries.windows(2).find(|pair| pair[0].key == pair[1].key) {
                let path = self.path_to(pair[0].key).to_string();
                return Err(TreeError::Value { path, message: "this key appears twice".into() });
            }
            let object = self.document.add_object();
            self.document.objects[object.index()] = entries;
            Json::Object(object)
        } else {
            Json::Array(self.document.add_array(self.values[open.values..].to_vec()))
        };
        self.values.truncate(open.values);
        self.keys.truncate(open.keys);
        self.open.pop();
        Ok(value)
    }

    /// The path to a key of the innermost open object.
    fn path_to(&self, key: Key) -> NodePath {
        let member = |key| Step::Member(self.document.name(key).into());
        let above = self.open.windows(2).map(|pair| match pair[0].is_object {
            true => member(self.keys[pair[1].keys - 1]),
            false => Step::Index(pair[1].values - pair[0].values),
        });
        NodePath(above.chain([member(key)]).collect())
    }

    fn number(&mut self) -> Result<Json, TreeError> {
        let start = self.at;
        self.skip("-");
        if !self.skip("0") {
            self.digits()?;
        }
        let whole_part_end = self.at;
        if self.skip(".") {
            self.digits()?;
        }
        if self.skip("e") || self.skip("E") {
            let _ = self.skip("+") || self.skip("-");
            self.digits()?;
        }
        let written = &self.text[start..self.at];
        let exact = if self.at == whole_part_end {
            written.parse().ok().filter(|_| written != "-0").map(Json::Int)
        } else {
            self.scratch.clear();
            let prints_alike =
                |value: &f64| write!(self.scratch, "{value:?}").is_ok() && self.scratch == written;
            written.parse().ok().filter(prints_alike).map(Json::Float)
        };
        Ok(exact.unwrap_or_else(|| Json::Digits(self.document.add_text(written.into()))))
    }

    fn digits(&mut self) -> Result<(), TreeError> {
        let count = self.rest().bytes().take_while(u8::is_ascii_digit).count();
        self.at += count;
        if count > 0 { Ok(()) } else { Err(self.expected("a digit")) }
    }

    /// Reads a string, from its opening quote.
    fn string(&mut self) -> Result<Cow<'t, str>, TreeError> {
        self.at += 1;
        let mut text = Cow::Borrowed("");
        loop {
            let rest = self.rest();
            let plain =
                rest.bytes().take_while(|&byte| byte >= b' ' && byte != b'"' && byte != b'\\').count();
            text += &rest[..plain];
            self.at += plain;
            match rest.as_bytes().get(plain) {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(text);
                }
                Some(b'\\') => text.to_mut().push(self.escape()?),
                None | Some(b'\n' | b'\r') => return Err(self.expected("the closing `\"`")),
                Some(byte) => {
                    return Err(self.error(format!("write this control character as \\u{byte:04x}")));
                }
            }
        }
    }

    /// Reads an escape, from its backslash.
    fn escape(&mut self) -> Result<char, TreeError> {
        let escaped = match self.rest().as_bytes().get(1) {
            Some(&byte @ (b'"' | b'\\' | b'/')) => char::from(byte),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            Some(b'u') => return self.unicode_escape(),
            _ => return Err(self.error("unknown escape; a backslash itself is written \\\\".into())),
        };
        self.at += 2;
        Ok(escaped)
    }

    /// Reads `\u0041`, or the two such escapes of a surrogate pair.
    fn unicode_escape(&mut self) -> Result<char, TreeError> {
        const LENGTH: usize = r"\u0041".len();
        let unit = |index: usize| {
            let digits = self.rest().get(index * LENGTH..(index + 1) * LENGTH)?.strip_prefix("\\u")?;
            u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
        };
        match char::decode_utf16((0..2).map_while(unit)).next() {
            Some(Ok(character)) => {
                self.at += LENGTH * character.len_utf16();
                Ok(character)
            }
            Some(Err(_)) => Err(self.error("this escape is half of a surrogate pair".into())),
            None => Err(self.error("\\u needs four hexadecimal digits".into())),
        }
    }

    fn rest(&self) -> &'t str {
        &self.text[self.at..]
    }

    /// Skips spaces and gives the first byte of the next token.
    fn peek(&mut self) -> Option<u8> {
        let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}');
        let rest = self.rest().trim_start_matches(is_space);
        self.at = self.text.len() - rest.len();
        rest.bytes().next()
    }

    /// Takes the next token if it is `mark`.
    fn accept(&mut self, mark: u8) -> bool {
        let found = self.peek() == Some(mark);
        self.at += usize::from(found);
        found
    }

    /// Takes `word` if it stands right here.
    fn skip(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        self.at += if found { word.len() } else { 0 };
        found
    }

    fn expected(&self, wanted: &str) -> TreeError {
        let rest = self.rest();
        let word: String = rest.chars().take_while(|c| c.is_alphanumeric()).take(20).collect();
        let found = match rest.chars().next() {
            None => "the end of the file".into(),
            Some('\n' | '\r') => "the end of the line".into(),
            Some(mark @ ('"' | '\'' | '\\')) => format!("`{mark}`"),
            Some(mark) if word.is_empty() => format!("`{}`", mark.escape_debug()),
            Some(_) => format!("`{word}`"),
        };
        let after_comma = self.text[..self.at].trim_end().ends_with(',');
        let hint = match word.as_str() {
            "NaN" => "; write \"NaN\", in quotes",
            "Infinity" => "; write 1e999",
            "nil" | "None" | "NULL" => "; write null",
            _ if rest.starts_with(['}', ']']) && after_comma => "; remove the comma before it",
            _ if rest.starts_with(['\'', '“', '”']) => "; JSON quotes with a straight \"",
            _ if rest.starts_with("//") || rest.starts_with("/*") => "; JSON has no comments",
            _ => "",
        };
        self.error(format!("expected {wanted}, found {found}{hint}"))
    }

    fn error(&self, message: String) -> TreeError {
        TreeError::after(&self.text[..self.at], message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_of_values_is_limited() {
        assert!(Reader::new("[1, [2]]", 4).document().is_ok());
        let error = Reader::new("[1, [2]]", 3).document().unwrap_err();
        assert_eq!(error.to_string(), "line 1, column 6: the tree is too large: the limit is 3 values");
    }
}
