
/// Ends the run at an extern that has no body yet.
#[allow(dead_code)]
fn missing(name: &str) -> ! {
    eprintln!("error: the program calls the extern `{name}`: write its body in {}", file!());
    std::process::exit(2)
}
