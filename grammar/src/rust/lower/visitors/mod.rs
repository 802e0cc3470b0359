//! Lowers the visitors of a trait with default methods and generic walk functions, or with hooks.
//!
//! A walk function is generic in the visitor, so all that it can do with one is to call its methods,
//! and the node alone decides which. Those calls form a tree of their own, and that is the tree of the
//! IR: a node is one call, its variant is the method, its payload the arguments, and its list holds
//! the calls that the method's default makes. A visitor becomes two functions on that tree:
//!
//! ```text
//! impl Visit for Depth {                  Depth(call, self)
//!     fn visit_block(&mut self, b) {          match call {
//!         self.now += 1;                          visit_block => { self.now += 1; walk(call, self) }
//!         walk_block(self, b);                    _ => walk(call, self)
//!     }                                       }
//! }                                       walk(call, self) { for inner in call { Depth(inner, self) } }
//! ```
//!
//! Any other call, such as `v.visit_expr(&n.left)`, runs on a child of `n.left` that stands for the
//! call. The walk functions are never lowered, so [`walks`] checks what is assumed of them.

mod bundles;
mod calls;
mod fields;
mod flow;
mod methods;
mod mutation;
mod protocol;
mod stopping;
mod visitor;
mod walks;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub(super) use mutation::locate_fields;
pub(crate) use protocol::{Protocol, Provided};
pub(crate) use stopping::Outcome;
pub(crate) use visitor::{State, Visitor};

use super::{Attempt, Declared};
use crate::MemberId;
use crate::rust::workspace::{FnId, ImplId, TraitId};

/// One of the two functions of a visitor.
#[derive(Clone)]
pub(crate) struct Visiting {
    pub visitor: Rc<Visitor>,
    /// Whether it does what the default of a method does, and not what the visitor does.
    pub is_walk: bool,
}

/// A method or a walk function, as it is called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    /// Of a method, its declaration in the trait.
    pub function: FnId,
    /// The position of the visitor among its arguments, and for each of the others, in order, its
    /// position among the inputs of the method whose default this is.
    pub visitor: usize,
    pub operands: Vec<usize>,
}

/// What lowering has read of visitors, and what the printer needs to write one.
#[derive(Default)]
pub(crate) struct VisitorNotes {
    protocols: FxHashMap<TraitId, Attempt<Rc<Protocol>>>,
    visitors: FxHashMap<(ImplId, bool), Attempt<Rc<Visitor>>>,
    /// The call that each child of that kind stands for.
    pub entries: FxHashMap<MemberId, Entry>,
    /// For each method that is overridden, the types of its inputs and of its result in the trait.
    pub declarations: FxHashMap<FnId, (Vec<Declared>, Option<Declared>)>,
}

/// The method whose body is being lowered.
#[derive(Clone)]
pub(super) struct Inside {
    visitor: Rc<Visitor>,
    /// Its position in the trait.
    method: usize,
    /// Whether `self` may only be walked with: it has been split, or its type is not the one in the source.
    hides_self: bool,
}
