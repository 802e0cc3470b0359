//! What the rest of this crate knows about a program: how to fill a node, empty it, and run.

/// A field, an argument or a result.
#[allow(dead_code, reason = "a program may not use every type")]
pub enum Value {
    Int(i64),
    Float(f64),
    String(String),
}

/// The node type of a program.
pub trait Record: Sized {
    /// The entry's arguments, after the node.
    type Arguments;

    fn load(from: &mut impl Source<Self>) -> Self;
    fn save(&self, to: &mut impl Sink<Self>);
    fn arguments(from: &mut impl Values) -> Self::Arguments;
    fn run(root: Option<&mut Self>, arguments: Self::Arguments) -> Vec<Value>;
}

/// Gives fields or arguments by name.
#[allow(dead_code, reason = "a program may not use every type")]
pub trait Values {
    fn int(&mut self, name: &'static str) -> i64;
    fn float(&mut self, name: &'static str) -> f64;
    fn string(&mut self, name: &'static str) -> String;
}

/// Gives the members of one node.
#[allow(dead_code, reason = "a program may not use every kind of member")]
pub trait Source<N>: Values {
    fn child(&mut self, name: &'static str) -> Option<N>;
    fn list(&mut self, name: &'static str) -> Vec<N>;
}

/// Takes the members of one node.
#[allow(dead_code, reason = "a program may not use every kind of member")]
pub trait Sink<N> {
    fn field(&mut self, name: &'static str, value: Value);
    fn child(&mut self, name: &'static str, child: Option<&N>);
    fn list(&mut self, name: &'static str, nodes: &[N]);
}

/// Runs one level of a recursion over a tree of any depth.
pub fn descend<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 16 << 20, level)
}
