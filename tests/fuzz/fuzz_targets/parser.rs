//! Any bytes either get a message or are a program, whose canonical layout reads back unchanged.

#![no_main]

use libfuzzer_sys::fuzz_target;
use retreet_grammar::{Diagnostic, Source, format, parse};

fuzz_target!(|bytes: &[u8]| {
    let Ok(source) = Source::decode("input", bytes) else { return };
    assert_eq!(source.encode(source.text()).as_deref(), Ok(bytes));
    let parsed = match parse(&source) {
        Ok(parsed) => parsed,
        Err(error) => return show(&error, &source),
    };
    parsed.warnings.iter().for_each(|warning| show(warning, &source));

    let once = Source::new("formatted", format(&source).expect("what parses can be formatted"));
    let again = parse(&once).unwrap_or_else(|error| panic!("{}", error.render(&once, false)));
    assert_eq!(again.program.members, parsed.program.members);
    assert_eq!(format(&once).as_deref(), Ok(once.text()));
});

fn show(diagnostic: &Diagnostic, source: &Source) {
    let rendered = diagnostic.render(source, false);
    assert!(!rendered.contains(|character: char| character.is_control() && character != '\n'));
}
