//! The command line, which is that of `retreet run`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::Path;
use std::process::ExitCode;
use std::str::FromStr;

use crate::document::{self, Origins};
use crate::json::{Document, Json};
use crate::record::{Record, Values};

const USAGE: &str = "usage: traverse --tree FILE [--arg VALUE]...";

/// Runs the program and prints `{"result": [...], "tree": ...}`.
pub fn traverse<N: Record>(words: impl Iterator<Item = OsString>) -> ExitCode {
    match run::<N>(words) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::from(2)
        }
    }
}

fn run<N: Record>(mut words: impl Iterator<Item = OsString>) -> Result<(), String> {
    let (mut tree, mut arguments) = (None, Vec::new());
    while let Some(word) = words.next() {
        let word = word.to_string_lossy();
        let (option, value) = match word.split_once('=') {
            Some((option, value)) => (option, Some(value.into())),
            None => (&*word, words.next()),
        };
        match (option, value) {
            ("--tree", Some(path)) => tree = Some(path),
            ("--arg", Some(value)) => arguments.push(value.into_string().map_err(|_| "an argument is not UTF-8")?),
            ("--help" | "-h", _) => return print(USAGE),
            _ => return Err(format!("cannot make sense of `{word}`\n{USAGE}")),
        }
    }
    let tree = tree.ok_or(USAGE)?;
    let arguments = parse_arguments::<N>(&arguments)?;
    let (mut document, mut root) = read::<N>(tree.as_ref())?;
    let origins = Origins::of(root.as_ref(), &mut document);
    let results = N::run(root.as_mut(), arguments);

    let input = document.extent();
    let tree = origins.save(root.as_ref(), &mut document);
    document.settle(&input);
    let results = results.into_iter().map(|value| document::to_json(value, &mut document)).collect();
    let (results, output) = (Json::Array(document.add_array(results)), document.add_object());
    for (name, json) in [("result", results), ("tree", tree)] {
        let key = document.key(name);
        document.set(output, key, json);
    }
    document.root = Json::Object(output);
    print(document)
}

/// The tree in a file, or on standard input for `-`.
pub fn read<N: Record>(path: &Path) -> Result<(Document, Option<N>), String> {
    let mut bytes = Vec::new();
    let input = if path == "-" {
        io::stdin().read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    let text = input.and_then(|_| decode(bytes));
    let text = text.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let loaded = Document::read(&text).and_then(|mut json| document::load(&mut json).map(|root| (json, root)));
    loaded.map_err(|error| format!("{}: {error}", path.display()))
}

/// UTF-8 or UTF-16. JSON starts with a byte-order mark or in ASCII, so two bytes tell which.
fn decode(bytes: Vec<u8>) -> io::Result<String> {
    let invalid = || io::Error::other("it is neither UTF-8 nor UTF-16; save it as UTF-8");
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xFF, 0xFE, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, ..] => u16::from_be_bytes,
        _ => return String::from_utf8(bytes).map_err(|_| invalid()),
    };
    let (pairs, []) = bytes.as_chunks() else { return Err(invalid()) };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().map_err(|_| invalid())
}

fn print(line: impl std::fmt::Display) -> Result<(), String> {
    let mut out = BufWriter::new(io::stdout().lock());
    match writeln!(out, "{line}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(format!("cannot print: {error}")),
        _ => Ok(()),
    }
}

/// The entry's arguments, each read as its parameter's type.
pub fn parse_arguments<N: Record>(words: &[String]) -> Result<N::Arguments, String> {
    let mut source = Arguments { words: words.iter(), error: None };
    let arguments = N::arguments(&mut source);
    match (source.error, source.words.next()) {
        (Some(error), _) => Err(error),
        (None, Some(extra)) => Err(format!("there is no parameter for the argument `{extra}`")),
        (None, None) => Ok(arguments),
    }
}

struct Arguments<'a> {
    words: std::slice::Iter<'a, String>,
    error: Option<String>,
}

impl Arguments<'_> {
    fn next<T: FromStr + Default>(&mut self, name: &str, wanted: &str) -> T {
        self.words.next().and_then(|word| word.parse().ok()).unwrap_or_else(|| {
            self.error.get_or_insert_with(|| format!("the parameter `{name}` needs an --arg that is {wanted}"));
            T::default()
        })
    }
}

impl Values for Arguments<'_> {
    fn int(&mut self, name: &'static str) -> i64 {
        self.next(name, "an integer")
    }

    fn float(&mut self, name: &'static str) -> f64 {
        self.next(name, "a float")
    }

    fn string(&mut self, name: &'static str) -> String {
        self.next(name, "a string")
    }
}
