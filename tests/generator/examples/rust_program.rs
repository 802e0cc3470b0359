//! Prints the Rust program of a seed: `cargo run -p retreet-generator --example rust_program 7`.

fn main() {
    let seed = std::env::args().nth(1).and_then(|seed| seed.parse().ok()).expect("a seed");
    print!("{}", retreet_generator::rust::program(seed).text);
}
