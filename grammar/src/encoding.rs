//! From the bytes of a file to its text and back. Encoding what was decoded gives the same bytes.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use thiserror::Error;

/// Why bytes are not a text, or a text cannot be saved as its file was.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
pub enum EncodingError {
    /// Bytes that are not UTF-8, where a legacy code page cannot be tolerated.
    #[error("line {line} is not UTF-8 (byte 0x{byte:02X}), and its code page is unknown; save it as UTF-8")]
    NotUtf8 {
        /// The line of the first such byte, from 1.
        line: usize,
        /// That byte.
        byte: u8,
    },
    /// Half of a character is missing.
    #[error("the file looks like UTF-16, but is cut short, damaged or not a text; save it as UTF-8")]
    DamagedUtf16,
    /// An encoding that is recognized but not read.
    #[error("the file is in UTF-32; save it as UTF-8")]
    Utf32,
    /// The new text has a character that the old file cannot have had.
    #[error("the new text does not fit the file's legacy code page; save the file as UTF-8")]
    OutsideCodePage,
}

/// Decodes UTF-8 or UTF-16 of either byte order, with or without a byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, EncodingError> {
    Encoding::detect(bytes)?.decode(bytes)
}

/// How a file stores its text.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Encoding {
    form: Form,
    byte_order_mark: &'static [u8],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Form {
    #[default]
    Utf8,
    Utf16LittleEndian,
    Utf16BigEndian,
    /// Some code page that extends ASCII. It is read as Windows-1252, which gives every byte a
    /// character of its own, so the bytes survive whichever page it really is.
    Legacy,
}

const BYTE_ORDER_MARKS: [(&[u8], Form); 3] = [
    (b"\xEF\xBB\xBF", Form::Utf8),
    (b"\xFF\xFE", Form::Utf16LittleEndian),
    (b"\xFE\xFF", Form::Utf16BigEndian),
];

impl Encoding {
    /// Decodes as [`decode_text`] does, but takes what is not UTF-8 for a legacy code page.
    pub fn decode_any(bytes: &[u8]) -> Result<(Self, Cow<'_, str>), EncodingError> {
        let mut encoding = Self::detect(bytes)?;
        match encoding.decode(bytes) {
            Err(EncodingError::NotUtf8 { .. }) => encoding.form = Form::Legacy,
            decoded => return Ok((encoding, decoded?)),
        }
        Ok((encoding, encoding.decode(bytes)?))
    }

    pub fn is_legacy(self) -> bool {
        self.form == Form::Legacy
    }

    pub fn encode(self, text: &str) -> Result<Vec<u8>, EncodingError> {
        let mut bytes = self.byte_order_mark.to_vec();
        match self.form {
            Form::Utf8 => bytes.extend(text.as_bytes()),
            Form::Utf16LittleEndian => bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Form::Utf16BigEndian => bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
            Form::Legacy => match WINDOWS_1252.encode(text) {
                (encoded, _, false) => bytes.extend(encoded.iter()),
                (_, _, true) => return Err(EncodingError::OutsideCodePage),
            },
        }
        Ok(bytes)
    }

    fn detect(bytes: &[u8]) -> Result<Self, EncodingError> {
        if matches!(bytes, [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..])
            || matches!(bytes, [_, 0, 0, 0, ..] | [0, 0, 0, _, ..])
        {
            return Err(EncodingError::Utf32);
        }
        if let Some(&(mark, form)) = BYTE_ORDER_MARKS.iter().find(|(mark, _)| bytes.starts_with(mark)) {
            return Ok(Self { form, byte_order_mark: mark });
        }
        // No other text has zero bytes, and in UTF-16 every ASCII character has one.
        let head = &bytes[..bytes.len().min(4096)];
        let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let form = match (zeros(0), zeros(1)) {
            (even, odd) if even.abs_diff(odd) <= (head.len() / 64).max(1) => Form::Utf8,
            (even, odd) if even > odd => Form::Utf16BigEndian,
            _ => Form::Utf16LittleEndian,
        };
        Ok(Self { form, byte_order_mark: &[] })
    }

    fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, EncodingError> {
        let body = &bytes[self.byte_order_mark.len()..];
        let decoder = match self.form {
            Form::Utf8 => UTF_8,
            Form::Utf16LittleEndian => UTF_16LE,
            Form::Utf16BigEndian => UTF_16BE,
            Form::Legacy => WINDOWS_1252,
        };
        decoder.decode_without_bom_handling_and_without_replacement(body).ok_or_else(|| {
            if self.form != Form::Utf8 {
                return EncodingError::DamagedUtf16;
            }
            let valid = encoding_rs::Encoding::utf8_valid_up_to(body);
            EncodingError::NotUtf8 { line: 1 + line_ends(&body[..valid]).count(), byte: body[valid] }
        })
    }
}

/// The line ends in a text, each with the offset of the line that follows it.
pub(crate) fn line_ends(text: &[u8]) -> impl Iterator<Item = (&'static str, usize)> {
    text.iter().enumerate().filter_map(|(at, byte)| match byte {
        b'\n' if text[..at].ends_with(b"\r") => Some(("\r\n", at + 1)),
        b'\n' => Some(("\n", at + 1)),
        b'\r' if text.get(at + 1) != Some(&b'\n') => Some(("\r", at + 1)),
        _ => None,
    })
}

/// The text with `\n` for every line end.
pub(crate) fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
