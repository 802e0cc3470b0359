//! A named text, which knows where its lines start and how its file was saved.

use crate::encoding::{Encoding, EncodingError, line_ends, with_line_feeds};

/// The text of a program, with the line ends that its file has.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    encoding: Encoding,
    line_starts: Vec<usize>,
    line_end: &'static str,
    mixed_line_ends: bool,
}

impl Source {
    /// A text that is saved as plain UTF-8.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let text = text.into();
        let mut line_starts = vec![0];
        let mut counts = [("\r", 0), ("\r\n", 0), ("\n", 0)];
        for (end, next) in line_ends(text.as_bytes()) {
            line_starts.push(next);
            counts.iter_mut().filter(|(kind, _)| *kind == end).for_each(|(_, count)| *count += 1);
        }
        // The sort is stable, so `\n` wins a tie.
        counts.sort_by_key(|&(_, count)| count);
        let [_, (_, others), (line_end, _)] = counts;
        let (name, encoding) = (name.into(), Encoding::default());
        Self { name, text, encoding, line_starts, line_end, mixed_line_ends: others > 0 }
    }

    /// The text of a file in UTF-8, UTF-16 or a legacy code page. The last is only good for
    /// comments: [`parse`](crate::parse) refuses its characters anywhere else.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Result<Self, EncodingError> {
        let (encoding, text) = Encoding::decode_any(bytes)?;
        Ok(Self { encoding, ..Self::new(name, text) })
    }

    /// The bytes of a new version of the file, with its encoding, byte-order mark and line ends.
    /// If the file mixes line ends, those of `new_text` stay as they are.
    pub fn encode(&self, new_text: &str) -> Result<Vec<u8>, EncodingError> {
        if self.mixed_line_ends {
            return self.encoding.encode(new_text);
        }
        self.encoding.encode(&with_line_feeds(new_text).replace('\n', self.line_end))
    }

    /// A new version of the file, as it reads once it has been saved.
    pub fn revised(&self, new_text: &str) -> Result<Self, EncodingError> {
        Self::decode(&self.name, &self.encode(new_text)?)
    }

    /// The name that messages call it by.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text, without a byte-order mark. Spans are offsets into it.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line end that the text uses most, and that new text should use.
    pub fn line_end(&self) -> &'static str {
        self.line_end
    }

    /// The line of an offset, and its column in characters. Both count from 1.
    pub fn line_column(&self, offset: u32) -> (usize, usize) {
        let offset = self.text.floor_char_boundary(offset as usize);
        let line = self.line(offset);
        (line, self.text[self.line_starts[line - 1]..offset].chars().count() + 1)
    }

    pub(crate) fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    /// The line that holds an offset, with its line end.
    pub(crate) fn line_around(&self, offset: usize) -> std::ops::Range<usize> {
        let line = self.line(offset);
        self.line_starts[line - 1]..self.line_starts.get(line).copied().unwrap_or(self.text.len())
    }

    pub(crate) fn is_legacy(&self) -> bool {
        self.encoding.is_legacy()
    }
}
