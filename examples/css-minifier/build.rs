//! Fuses, verifies and compiles the passes.

use std::error::Error;
use std::path::Path;

const PASSES: &str = "src/passes.retreet";

fn main() -> Result<(), Box<dyn Error>> {
    retreet::build(PASSES)?;

    // Only the tests need the rest: they compare the fused passes with the passes as written.
    let unfused = retreet::Program::load(PASSES)?.compile()?;
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("passes_unfused.rs"), unfused)?)
}
