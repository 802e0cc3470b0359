//! Any text either gets a message, or is Rust whose sites can be lowered, fused, printed and forked without a panic.

#![no_main]

use libfuzzer_sys::fuzz_target;
use retreet_grammar::rust::forks::fork;
use retreet_grammar::rust::lower::lower;
use retreet_grammar::rust::print::{Change, print};
use retreet_grammar::rust::sites::{Site, Traversals};
use retreet_grammar::rust::workspace::{Settings, Workspace, on_own_thread};
use retreet_transforms::{Ambition, NoOracle, fuse};

// A thread keeps the text of all that it has parsed, so each input gets a new one.
fuzz_target!(|text: &str| on_own_thread(|| transform(text)).expect("nothing panics"));

fn transform(text: &str) {
    let Ok(workspace) = &Workspace::from_texts(&[("lib.rs", text)], &Settings::default()) else { return };
    let traversals = Traversals::of(workspace);
    fork(&traversals, workspace.functions());
    for site in workspace.functions().flat_map(|function| Site::candidates(&traversals, function)) {
        let Ok(lowered) = &lower(&traversals, site, &[]) else { continue };
        let proposal = fuse(&lowered.program, &mut NoOracle, Ambition::Full);
        let results = proposal.joined.iter().map(|(id, ancestry)| (*id, ancestry.results.clone())).collect();
        if let Some(patch) = &proposal.patch {
            _ = print(&Change { workspace, lowered, patch, results });
        }
    }
}
