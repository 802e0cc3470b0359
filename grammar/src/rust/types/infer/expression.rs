//! Expressions, apart from places, paths, calls and control flow.

use itertools::Itertools;
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{BinOp, Expr};

use super::Inference;
use crate::rust::types::lower::Lowering;
use crate::rust::types::typed::{Kind, Node};
use crate::rust::types::{Projection, Ty};
use crate::rust::workspace::descend;
use crate::{Barrier, Span};

impl Inference<'_> {
    /// An expression where a value of a type is needed, which may be unknown.
    pub(super) fn value(&mut self, expression: &Expr, expected: &Ty) -> Node {
        let node = self.expression(expression, expected);
        self.coerce(node, expected)
    }

    /// An expression as it is, with `expected` as a hint for what it leaves open.
    pub(super) fn expression(&mut self, expression: &Expr, expected: &Ty) -> Node {
        descend(|| match expression {
            Expr::Paren(it) => self.expression(&it.expr, expected),
            Expr::Group(it) => self.expression(&it.expr, expected),
            Expr::Lit(it) => self.node(Kind::Constant, literal_type(&it.lit), self.at(it.lit.span())),
            Expr::Infer(_) => Node::default(),
            Expr::Path(it) => self.path(it, expected),
            Expr::Field(it) => self.field(it),
            Expr::Index(it) => self.index(it),
            Expr::Reference(it) => {
                // Only a closure takes a hint through a reference: all else may be coerced.
                let is_closure = matches!(*it.expr, Expr::Closure(_));
                let place = self
                    .expression(&it.expr, if is_closure { expected.dereferenced() } else { &Ty::Unknown });
                self.borrow(place, it.mutability.is_some())
            }
            Expr::RawAddr(it) => {
                let place = self.expression(&it.expr, &Ty::Unknown);
                Node { ty: Ty::Pointer(place.ty.clone().into()), ..self.borrow(place, true) }
            }
            Expr::Unary(it) => self.unary(it),
            Expr::Binary(it) => self.binary(it),
            Expr::Assign(it) => self.assign(it),
            Expr::Cast(it) => {
                let ty = self.written_type(&it.ty);
                let value = self.value(&it.expr, if ty.is_primitive() { &Ty::Unknown } else { &ty });
                self.sequence(vec![value], ty)
            }
            Expr::Tuple(it) => {
                let hint = |index| {
                    if matches!(expected, Ty::Tuple(_)) { expected.argument(index) } else { Ty::Unknown }
                };
                let parts: Vec<_> =
                    it.elems.iter().enumerate().map(|(index, part)| self.value(part, &hint(index))).collect();
                let ty = Ty::Tuple(parts.iter().map(|part| part.ty.clone()).collect());
                let parts = parts
                    .into_iter()
                    .enumerate()
                    .map(|(index, part)| (vec![Projection::Field(index.to_string())], part));
                self.node(Kind::Build(parts.collect()), ty, self.at(it.paren_token.span.join()))
            }
            Expr::Array(it) => {
                let hint = if matches!(expected, Ty::Array(..)) { expected.argument(0) } else { Ty::Unknown };
                let length = it.elems.len().to_string();
                self.list(
                    &it.elems,
                    hint,
                    |element| Ty::Array(element.into(), length.into()),
                    self.at(it.bracket_token.span.join()),
                )
            }
            Expr::Repeat(it) => {
                let length = self.expression(&it.len, &Ty::Unknown);
                let ty = |element: Ty| Ty::Array(element.into(), it.len.to_token_stream().to_string().into());
                let array = self.list([&*it.expr], Ty::Unknown, ty, self.at(it.bracket_token.span.join()));
                let ty = array.ty.clone();
                self.sequence(vec![length, array], ty)
            }
            Expr::Range(it) => self.range(it),
            Expr::Struct(it) => self.struct_literal(it, expected),
            Expr::Call(it) => self.call(it, expected),
            Expr::MethodCall(it) => self.method_call(it, expected),
            Expr::Macro(it) => {
                let outer = self.names.len();
                let node = self.macro_call(&it.mac, expected);
                self.names.truncate(outer);
                node
            }
            Expr::Closure(it) => self.closure(it, expected),
            Expr::Async(it) => self.deferred(&[], &Ty::Unknown, self.at(it.async_token.span), |this| {
                this.block(&it.block, &Ty::Unknown)
            }),
            Expr::Block(it) => self.labelled_block(it, expected),
            Expr::Const(it) => self.block(&it.block, expected),
            Expr::Unsafe(it) => {
                let block = self.block(&it.block, expected);
                self.unseen(block, Barrier::Full, self.at(it.unsafe_token.span))
            }
            Expr::Await(it) => {
                let future = self.expression(&it.base, &Ty::Unknown);
                let output = self.overloaded(future, Ty::Unknown);
                let output = Node { ty: Ty::Unknown, ..self.borrow(output, true) };
                self.unseen(output, Barrier::Full, self.at(it.await_token.span))
            }
            Expr::If(it) => self.branch(it, expected),
            Expr::Let(it) => {
                let value = self.expression(&it.expr, &Ty::Unknown);
                let parts = self.pattern(&it.pat, &value.ty);
                Node { ty: Ty::BOOL, ..self.matching(value, parts) }
            }
            Expr::Match(it) => self.match_expression(it, expected),
            Expr::While(it) => self.while_loop(it),
            Expr::Loop(it) => self.endless_loop(it),
            Expr::ForLoop(it) => self.for_loop(it),
            Expr::Break(it) => self.leave(it.label.as_ref(), it.expr.as_deref()),
            Expr::Continue(it) => self.leave(it.label.as_ref(), None),
            Expr::Return(it) => self.return_expression(it),
            Expr::Try(it) => self.question_mark(it),
            _ => self.unseen_tokens(&expression.to_token_stream(), Barrier::Full, self.at(expression.span())),
        })
    }

    pub(super) fn unseen(&mut self, node: Node, barrier: Barrier, span: Span) -> Node {
        let ty = node.ty.clone();
        self.node(Kind::Unseen(node.into(), barrier), ty, span)
    }

    /// An array or `vec![..]`.
    pub(super) fn list<'e>(
        &mut self,
        elements: impl IntoIterator<Item = &'e Expr>,
        mut element: Ty,
        ty: impl FnOnce(Ty) -> Ty,
        span: Span,
    ) -> Node {
        let is_given = element != Ty::Unknown;
        let nodes: Vec<_> = elements.into_iter().map(|syntax| self.value(syntax, &element)).collect();
        let any = self.choice(nodes);
        if !is_given && any.ty != Ty::Never {
            element = any.ty.clone();
        }
        self.node(Kind::Build(vec![(vec![Projection::Element], any)]), ty(element), span)
    }

    fn range(&mut self, range: &syn::ExprRange) -> Node {
        let name = match (&range.start, &range.limits, &range.end) {
            (Some(_), syn::RangeLimits::HalfOpen(_), Some(_)) => "Range",
            (Some(_), syn::RangeLimits::Closed(_), _) => "RangeInclusive",
            (Some(_), _, None) => "RangeFrom",
            (None, syn::RangeLimits::HalfOpen(_), Some(_)) => "RangeTo",
            (None, syn::RangeLimits::Closed(_), _) => "RangeToInclusive",
            (None, _, None) => "RangeFull",
        };
        let ends: Vec<_> =
            range.start.iter().chain(&range.end).map(|end| self.expression(end, &Ty::Unknown)).collect();
        let arguments = ends.iter().map(|end| end.ty.clone()).reduce(|start, end| start.refined(&end));
        let ty = Ty::std(name, arguments.into_iter().collect());
        let parts = ends.into_iter().map(|end| (Vec::new(), end)).collect();
        self.node(Kind::Build(parts), ty, self.at(range.limits.span()))
    }

    fn unary(&mut self, unary: &syn::ExprUnary) -> Node {
        let operand = self.expression(&unary.expr, &Ty::Unknown);
        let span = self.at(unary.op.span());
        match unary.op {
            syn::UnOp::Deref(_) => self.dereference(operand),
            syn::UnOp::Not(_) => self.operator("Not", vec![operand], span),
            _ => self.operator("Neg", vec![operand], span),
        }
    }

    fn operator(&mut self, name: &str, operands: Vec<Node>, span: Span) -> Node {
        let types: Vec<Ty> = operands.iter().map(|operand| operand.ty.dereferenced().clone()).collect();
        if types.iter().all(Ty::is_primitive) {
            let other = types.last().filter(|_| name != "Shl" && name != "Shr").unwrap_or(&types[0]);
            return self.node(Kind::Compute(operands), types[0].refined(other), span);
        }
        let workspace = self.workspace();
        let blocks = workspace.impls_named(&operands[0].ty, name).into_iter();
        let mut outputs = blocks
            .map(|block| workspace.associated_in(block, &operands[0].ty, "Output", &mut Lowering::default()));
        let output = outputs.all_equal_value().ok().flatten();
        let ty = match &types[0] {
            Ty::Adt { .. } => output.unwrap_or_default(),
            ty if ty.std_name() == Some("String") => ty.clone(),
            _ => Ty::Unknown,
        };
        self.listed_call("syntax", "operate", operands, &ty, span)
    }

    fn binary(&mut self, binary: &syn::ExprBinary) -> Node {
        let left = self.expression(&binary.left, &Ty::Unknown);
        let right = self.expression(&binary.right, &Ty::Unknown);
        // It is coerced, if the left operand has only one `impl` of the operator.
        let right = self.doubtful(right);
        let span = self.at(binary.op.span());
        let name = match binary.op {
            BinOp::And(_) | BinOp::Or(_) => {
                return self.node(Kind::Compute(vec![left, right]), Ty::BOOL, span);
            }
            BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_) => {
                return self.compare(left, right, span);
            }
            BinOp::Add(_) => "Add",
            BinOp::Sub(_) => "Sub",
            BinOp::Mul(_) => "Mul",
            BinOp::Div(_) => "Div",
            BinOp::Rem(_) => "Rem",
            BinOp::BitXor(_) => "BitXor",
            BinOp::BitAnd(_) => "BitAnd",
            BinOp::BitOr(_) => "BitOr",
            BinOp::Shl(_) => "Shl",
            BinOp::Shr(_) => "Shr",
            _ if left.ty.is_primitive() && right.ty.dereferenced().is_primitive() => {
                let value = self.node(Kind::Compute(vec![right]), left.ty.clone(), span);
                return self.assignment(left, value);
            }
            BinOp::AddAssign(_)
                if left.ty.std_name() == Some("String")
                    && (*right.ty.dereferenced() == Ty::Primitive("str")
                        || right.ty.dereferenced() == &left.ty) =>
            {
                let target = self.borrow(left, true);
                return self.listed_call("String", "push_str", vec![target, right], &Ty::UNIT, span);
            }
            _ => {
                let (span, target) = (left.span, self.borrow(left, true));
                return self.listed_call("syntax", "update", vec![target, right], &Ty::UNIT, span);
            }
        };
        self.operator(name, vec![left, right], span)
    }

    pub(super) fn compare(&mut self, left: Node, right: Node, span: Span) -> Node {
        let is_primitive = left.ty.dereferenced().is_primitive() && right.ty.dereferenced().is_primitive();
        let operands = vec![self.borrow(left, false), self.borrow(right, false)];
        if is_primitive {
            return self.node(Kind::Compute(operands), Ty::BOOL, span);
        }
        self.listed_call("syntax", "compare", operands, &Ty::BOOL, span)
    }

    fn assignment(&mut self, place: Node, value: Node) -> Node {
        let span = place.span;
        self.node(Kind::Assign { place: place.into(), value: value.into() }, Ty::UNIT, span)
    }

    fn assign(&mut self, assign: &syn::ExprAssign) -> Node {
        let mut targets = Vec::new();
        assignees(&assign.left, &mut targets);
        if matches!(targets[..], [only] if std::ptr::eq(only, &*assign.left)) {
            let place = self.expression(&assign.left, &Ty::Unknown);
            let value = self.value(&assign.right, &place.ty);
            return self.assignment(place, value);
        }
        // Each place of `(a, b) = ..` gets some part of the value.
        let value = self.expression(&assign.right, &Ty::Unknown);
        let (whole, span) = (self.temporary(value.ty.clone()), value.span);
        let mut nodes = vec![self.bind(whole, value)];
        for target in targets {
            let (place, whole) = (self.expression(target, &Ty::Unknown), self.read(whole, span));
            let part = self.overloaded(whole, place.ty.clone());
            nodes.push(self.assignment(place, part));
        }
        self.sequence(nodes, Ty::UNIT)
    }
}

/// The places that the left side of `=` assigns.
fn assignees<'e>(left: &'e Expr, places: &mut Vec<&'e Expr>) {
    descend(|| match left {
        Expr::Infer(_) | Expr::Range(_) => {}
        Expr::Paren(it) => assignees(&it.expr, places),
        Expr::Tuple(syn::ExprTuple { elems, .. })
        | Expr::Array(syn::ExprArray { elems, .. })
        | Expr::Call(syn::ExprCall { args: elems, .. }) => {
            elems.iter().for_each(|part| assignees(part, places))
        }
        Expr::Struct(it) => it.fields.iter().for_each(|field| assignees(&field.expr, places)),
        _ => places.push(left),
    });
}

fn literal_type(literal: &syn::Lit) -> Ty {
    let suffixed =
        |default: Ty| crate::rust::names::primitive(literal.suffix()).map_or(default, Ty::Primitive);
    match literal {
        syn::Lit::Str(_) => Ty::Primitive("str").borrowed(false),
        syn::Lit::ByteStr(bytes) => {
            Ty::Array(Ty::Primitive("u8").into(), bytes.value().len().to_string().into()).borrowed(false)
        }
        syn::Lit::Byte(_) => Ty::Primitive("u8"),
        syn::Lit::Char(_) => Ty::Primitive("char"),
        syn::Lit::Bool(_) => Ty::BOOL,
        syn::Lit::Int(_) => suffixed(Ty::Integer),
        syn::Lit::Float(_) => suffixed(Ty::Float),
        _ => Ty::Unknown,
    }
}
