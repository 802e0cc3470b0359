//! Places: fields, elements and dereferences, those of coercions too.

use super::Inference;
use crate::Span;
use crate::rust::syntax::member_name;
use crate::rust::types::lower::Lowering;
use crate::rust::types::members::{DEREF_DEPTH, Deref};
use crate::rust::types::typed::{Kind, Node};
use crate::rust::types::{Projection, Ty};

impl Inference<'_> {
    pub(super) fn borrow(&mut self, place: Node, mutable: bool) -> Node {
        let (ty, span) = (place.ty.clone().borrowed(mutable), place.span);
        self.node(Kind::Borrow { place: place.into(), mutable }, ty, span)
    }

    /// Some place of a type inside or behind `base`.
    pub(super) fn overloaded(&mut self, base: Node, ty: Ty) -> Node {
        let span = base.span;
        self.node(Kind::Overloaded(vec![base]), ty, span)
    }

    pub(super) fn project(&mut self, base: Node, projection: Projection, ty: Ty, span: Span) -> Node {
        self.node(Kind::Project(base.into(), projection), ty, span)
    }

    pub(super) fn apply_deref(&mut self, base: Node, (target, how): (Ty, Deref)) -> Node {
        let span = base.span;
        match how {
            Deref::Transparent if matches!(base.kind, Kind::Borrow { mutable: true, .. }) => {
                match base.kind {
                    Kind::Borrow { place, .. } if place.is_place() => *place,
                    kind => self.node(Kind::Deref(Node { kind, ..base }.into()), target, span),
                }
            }
            Deref::Transparent => self.node(Kind::Deref(base.into()), target, span),
            Deref::Field(name) => self.project(base, Projection::Field(name), target, span),
            Deref::Overloaded => self.overloaded(base, target),
        }
    }

    /// `*base`.
    pub(super) fn dereference(&mut self, base: Node) -> Node {
        let step = self.scope.deref(&base.ty).unwrap_or((Ty::Unknown, Deref::Overloaded));
        self.apply_deref(base, step)
    }

    pub(super) fn field(&mut self, syntax: &syn::ExprField) -> Node {
        let name = member_name(&syntax.member);
        let span = self.at(match &syntax.member {
            syn::Member::Named(name) => name.span(),
            syn::Member::Unnamed(position) => position.span,
        });
        let mut base = self.expression(&syntax.base, &Ty::Unknown);
        for _ in 0..DEREF_DEPTH {
            if let Some((ty, owner)) = self.scope.own_field(&base.ty, &name) {
                owner.into_iter().for_each(|field| self.mention_field(field));
                return self.project(base, Projection::Field(name), ty, span);
            }
            let Some(step) = self.scope.deref(&base.ty) else { break };
            base = self.apply_deref(base, step);
        }
        self.body.unresolved_fields.push(name);
        Node { span, ..self.overloaded(base, Ty::Unknown) }
    }

    pub(super) fn index(&mut self, syntax: &syn::ExprIndex) -> Node {
        let span = self.at(syntax.bracket_token.span.join());
        let mut base = self.expression(&syntax.expr, &Ty::Unknown);
        let index = self.expression(&syntax.index, &Ty::Unknown);
        let mut ty = Ty::Unknown;
        for _ in 0..DEREF_DEPTH {
            let blocks = self.workspace().impls_named(&base.ty, "Index");
            // An impl for a `Vec` and an index type of the user's leaves the usual ones as they are.
            let is_usual = index.ty.is_primitive() || index.ty.std_name().is_some();
            if !blocks.is_empty() && (matches!(base.ty, Ty::Adt { .. }) || !is_usual) {
                if let [block] = blocks[..] {
                    ty = self
                        .workspace()
                        .associated_in(block, &base.ty, "Output", &mut Lowering::default())
                        .unwrap_or_default();
                }
                break;
            }
            let family = match (&base.ty, base.ty.std_name()) {
                (Ty::Slice(_), _) | (_, Some("VecDeque")) if is_usual => "slice",
                (_, Some("HashMap" | "BTreeMap")) => "HashMap",
                (Ty::Primitive("str"), _) if is_usual => "str",
                _ => {
                    let Some(step) = self.scope.deref(&base.ty) else { break };
                    base = self.apply_deref(base, step);
                    continue;
                }
            };
            // It is `get_mut(index).unwrap()`, which is as mutable as the base is.
            let receiver = self.borrow_lazily(base);
            let name = if family == "str" { "get" } else { "get_mut" };
            let found = self.listed_call(family, name, vec![receiver, index], &Ty::Unknown, span);
            let ty = found.ty.argument(0);
            let payload = self.project(found, Projection::Variant("Some".into()), ty.clone(), span);
            let reference = self.project(payload, Projection::Field("0".into()), ty, span);
            return self.dereference(reference);
        }
        self.node(Kind::Overloaded(vec![base, index]), ty, span)
    }

    /// One of several places. Which, and so its type, depends on something that is not known.
    pub(super) fn any_place(&mut self, places: Vec<Node>, span: Span) -> Node {
        let borrows = places.into_iter().map(|place| self.borrow_lazily(place)).collect();
        let any = self.node(Kind::Choice(borrows), Ty::Unknown, span);
        self.overloaded(any, Ty::Unknown)
    }

    /// A reference that is mutable only if it is written through.
    fn borrow_lazily(&mut self, place: Node) -> Node {
        let (ty, span) = (place.ty.clone().borrowed(true), place.span);
        self.node(Kind::Address(place.into()), ty, span)
    }

    /// A value where one of a type is needed. A reference may be dereferenced on the way.
    pub(super) fn coerce(&mut self, mut node: Node, expected: &Ty) -> Node {
        self.note(expected);
        let &Ty::Ref { mutable, ref target } = expected else {
            // What a generic parameter or `impl Trait` stands for is better known from the value.
            if !expected.any(&|part| matches!(part, Ty::Impl(..) | Ty::Dyn(_))) {
                node.ty = node.ty.refined(expected);
            }
            return node;
        };
        let Ty::Ref { mutable: is_mutable, target: actual } = node.ty.clone() else {
            if node.ty != Ty::Unknown {
                return node;
            }
            let place = self.overloaded(node, (**target).clone());
            return self.borrow(place, mutable);
        };
        let is_open = matches!(**target, Ty::Unknown | Ty::Impl(..));
        let is_unsized = matches!(**target, Ty::Dyn(_)) && !matches!(self.last_target(&actual), Ty::Dyn(_));
        if is_open || is_unsized || actual.has_head_of(target) && actual.peeled().has_head_of(target.peeled())
        {
            if is_mutable == mutable {
                node.ty = if is_open { node.ty } else { node.ty.refined(expected) };
                return node;
            }
            let place = self.dereference(node);
            return self.borrow(place, mutable);
        }
        let mut place = self.dereference(node);
        for _ in 0..DEREF_DEPTH {
            if place.ty.has_head_of(target) {
                place.ty = place.ty.refined(target);
                return self.borrow(place, mutable);
            }
            let Some(step) = self.scope.deref(&place.ty) else { break };
            place = self.apply_deref(place, step);
        }
        let place = self.overloaded(place, (**target).clone());
        self.borrow(place, mutable)
    }

    /// A value where the type that is needed is not known, so that a reference may be coerced.
    pub(super) fn doubtful(&mut self, node: Node) -> Node {
        let &Ty::Ref { mutable, ref target } = &node.ty else { return node };
        let steps = std::iter::successors(self.scope.deref(target), |(ty, _)| self.scope.deref(ty));
        if *target.peeled() != Ty::Unknown
            && steps.take(DEREF_DEPTH).all(|(_, how)| how == Deref::Transparent)
        {
            return node;
        }
        let place = self.overloaded(node, Ty::Unknown);
        self.borrow(place, mutable)
    }

    /// Where the dereferences of a type end.
    fn last_target(&self, ty: &Ty) -> Ty {
        let targets = std::iter::successors(Some(ty.clone()), |ty| Some(self.scope.deref(ty)?.0));
        targets.take(DEREF_DEPTH).last().unwrap_or_default()
    }
}
