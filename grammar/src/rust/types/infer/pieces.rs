//! The typed trees of the pieces that have been asked for. Lowering asks several things of each, and
//! all of them again whenever it starts anew.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::rust::names::Context;
use crate::rust::syntax::visit::Visit;
use crate::rust::types::Scope;
use crate::rust::types::scope::Bindings;
use crate::rust::types::typed::Body;

/// A context, and the bytes of each identifier of a piece. They tell equal syntax in two places apart.
type Location = (Context, Vec<Range<usize>>);

struct Piece<S> {
    syntax: S,
    bindings: Bindings,
    body: Rc<Body>,
}

struct Pieces<S>(RefCell<FxHashMap<Location, Vec<Piece<S>>>>);

impl<S> Default for Pieces<S> {
    fn default() -> Self {
        Pieces(RefCell::default())
    }
}

struct Identifiers(Vec<Range<usize>>);

impl Visit<'_> for Identifiers {
    fn visit_ident(&mut self, name: &syn::Ident) {
        self.0.push(name.span().byte_range());
    }
}

impl Scope<'_> {
    /// What `infer` gives, or gave for the same syntax in the same place and scope.
    pub(super) fn remembered<'s, S: Clone + Eq + 'static>(
        &self,
        syntax: &'s S,
        visit: impl FnOnce(&mut dyn Visit<'s>, &'s S),
        infer: impl FnOnce() -> Body,
    ) -> Rc<Body> {
        let mut identifiers = Identifiers(Vec::new());
        visit(&mut identifiers, syntax);
        // Synthesized syntax has no place.
        if identifiers.0.iter().all(Range::is_empty) {
            return Rc::new(infer());
        }
        let (memo, location) = (self.workspace.memo::<Pieces<S>>(), (self.context, identifiers.0));
        let bindings = self.bindings();
        let is_same = |own: &&Piece<S>| own.bindings == bindings && own.syntax == *syntax;
        if let Some(known) = memo.0.borrow().get(&location).and_then(|all| all.iter().find(is_same)) {
            return known.body.clone();
        }
        let body = Rc::new(infer());
        let piece = Piece { syntax: syntax.clone(), bindings, body: body.clone() };
        memo.0.borrow_mut().entry(location).or_default().push(piece);
        body
    }
}
