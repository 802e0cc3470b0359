//! Prints a document on one line. The output is always valid JSON.

use std::fmt::{self, Write};

use super::{Document, Json, Key};

/// JSON has no NaN, so it is written as this string.
pub const NAN: &str = "NaN";

/// What is still to be printed.
enum Piece {
    Value(Json),
    Key(Key),
    Mark(&'static str),
}

impl fmt::Display for Document {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut pieces = vec![Piece::Value(self.root)];
        while let Some(piece) = pieces.pop() {
            match piece {
                Piece::Mark(mark) => out.write_str(mark)?,
                Piece::Key(key) => {
                    write_string(out, self.name(key))?;
                    out.write_str(": ")?;
                }
                Piece::Value(Json::Null) => out.write_str("null")?,
                Piece::Value(Json::Bool(value)) => write!(out, "{value}")?,
                Piece::Value(Json::Int(value)) => write!(out, "{value}")?,
                Piece::Value(Json::Float(value)) => write_float(out, value)?,
                Piece::Value(Json::Digits(text)) => out.write_str(self.text(text))?,
                Piece::Value(Json::String(text)) => write_string(out, self.text(text))?,
                Piece::Value(Json::Array(array)) => {
                    out.write_str("[")?;
                    pieces.push(Piece::Mark("]"));
                    for (index, &item) in self.items(array).iter().enumerate().rev() {
                        pieces.push(Piece::Value(item));
                        pieces.extend((index > 0).then_some(Piece::Mark(", ")));
                    }
                }
                Piece::Value(Json::Object(object)) => {
                    out.write_str("{")?;
                    pieces.push(Piece::Mark("}"));
                    for (index, (key, value)) in self.entries(object).into_iter().enumerate().rev() {
                        pieces.extend([Piece::Value(value), Piece::Key(key)]);
                        pieces.extend((index > 0).then_some(Piece::Mark(", ")));
                    }
                }
            }
        }
        Ok(())
    }
}

/// Writes the shortest digits that read back as `value`. An infinity is a number too large to be finite.
pub fn write_float(out: &mut impl Write, value: f64) -> fmt::Result {
    match value {
        f64::INFINITY => out.write_str("1e999"),
        f64::NEG_INFINITY => out.write_str("-1e999"),
        _ if value.is_nan() => write_string(out, NAN),
        _ => write!(out, "{value:?}"),
    }
}

/// Writes a string in quotes, with every control character escaped.
pub fn write_string(out: &mut impl Write, text: &str) -> fmt::Result {
    out.write_str("\"")?;
    let mut written = 0;
    for (at, special) in text.char_indices().filter(|&(_, c)| c.is_control() || c == '"' || c == '\\') {
        out.write_str(&text[written..at])?;
        written = at + special.len_utf8();
        match special {
            '"' | '\\' => write!(out, "\\{special}")?,
            '\n' => out.write_str("\\n")?,
            '\r' => out.write_str("\\r")?,
            '\t' => out.write_str("\\t")?,
            _ => write!(out, "\\u{:04x}", u32::from(special))?,
        }
    }
    out.write_str(&text[written..])?;
    out.write_str("\"")
}
