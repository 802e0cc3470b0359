//! Any bytes either get a message or are a tree, which prints as JSON that reads back unchanged.
//! Where serde_json takes the bytes too, it must see the same value in both.

#![no_main]

use libfuzzer_sys::fuzz_target;
use retreet::{Tree, TreeError};
use serde_json::Value;

fuzz_target!(|bytes: &[u8]| {
    let theirs = serde_json::from_slice::<Value>(bytes).ok();
    match Tree::from_json(bytes) {
        Ok(tree) => {
            let printed = tree.to_json();
            assert_eq!(Tree::from_json(&printed).map(|tree| tree.to_json()).as_ref(), Ok(&printed));
            serde_json::from_str::<serde::de::IgnoredAny>(&printed).expect("the output is JSON");
            if theirs.is_some() {
                assert_eq!(serde_json::from_str(&printed).ok(), theirs);
            }
        }
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control));
            assert!(theirs.is_none() || matches!(error, TreeError::Value { .. }), "{error}");
        }
    }
});
