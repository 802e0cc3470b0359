//! Compiles each timed example as written, fused, and fused and parallel.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use retreet::Program;

fn main() -> Result<(), Box<dyn Error>> {
    let directory = PathBuf::from(env::var("OUT_DIR")?);
    for (folder, name) in [("../../../examples", "css"), ("../../../examples", "render_tree"), (".", "lists")]
    {
        let path = format!("{folder}/{name}.retreet");
        println!("cargo:rerun-if-changed={path}");
        let written = Program::load(path)?;
        let (fused, parallel) = (written.fuse()?, written.optimize()?);
        for (variant, program) in
            [("written", &written), ("fused", fused.program()), ("parallel", parallel.program())]
        {
            fs::write(directory.join(format!("{name}_{variant}.rs")), program.compile()?)?;
        }
    }
    Ok(())
}
